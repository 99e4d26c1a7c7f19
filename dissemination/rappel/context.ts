// The tables that Rappel's chart works on.
import type { Group, GroupInput } from '../contract.js';
import { Coordinates } from './coordinates.js';
import { Forest } from './forest.js';
import { Friends } from './friends.js';
import { Parenting } from './parenting.js';
import { defaultSettings, type Settings } from './settings.js';
import { Subscriptions } from './subscriptions.js';
import { Updates } from './updates.js';
import { Walks } from './walks.js';

export interface RappelInput extends GroupInput {
  readonly settings?: Partial<Settings>;
}

export interface RappelContext {
  readonly group: Group;
  readonly settings: Settings;
  readonly coordinates: Coordinates;
  readonly friends: Friends;
  readonly forest: Forest;
  readonly updates: Updates;
  readonly parenting: Parenting;
  readonly walks: Walks;
  readonly subscriptions: Subscriptions;
  /** The rounds of surveys that the node made to find its first place. */
  readonly rounds: number;
}

export function contextFor({ group, settings: chosen }: RappelInput): RappelContext {
  const settings = { ...defaultSettings(group.timing), ...chosen };
  const coordinates = new Coordinates(group);
  const friends = new Friends(group, settings, coordinates);
  const forest = new Forest(group, settings, coordinates);
  const updates = new Updates(group, settings, forest);
  const walks = new Walks(group, settings, coordinates, friends);
  return {
    group,
    settings,
    coordinates,
    friends,
    forest,
    updates,
    walks,
    parenting: new Parenting(group, settings, forest, updates),
    subscriptions: new Subscriptions(group, settings, coordinates, forest, walks),
    rounds: 0,
  };
}
