// The tables of lpbcast's chart, and the steps that several of its actions share.
import { Wants } from '../common/pulls.js';
import type { GroupInput } from '../contract.js';
import { News } from './news.js';
import type { Notification } from './outbox.js';
import { DEFAULT_SETTINGS, type Settings } from './settings.js';
import { View } from './view.js';

export interface GossiperInput extends GroupInput {
  readonly settings?: Partial<Settings>;
}

export interface GossiperContext extends GroupInput {
  readonly settings: Settings;
  readonly view: View;
  readonly news: News;
  readonly wants: Wants;
  /** Mutable, as it changes with every gossip. */
  readonly lastGossip: { at: number };
}

export function contextOf({ group, settings: chosen }: GossiperInput): GossiperContext {
  const settings = { ...DEFAULT_SETTINGS, ...chosen };
  return {
    group,
    settings,
    view: new View(group, settings),
    news: new News(group, settings),
    wants: new Wants(group),
    lastGossip: { at: -Infinity },
  };
}

export function subscribeAt(
  contacts: string | readonly string[],
  { group, view }: GossiperContext,
): void {
  group.send(contacts, { type: 'lpbcast.subscribe', life: view.life });
}

export function receive(
  context: GossiperContext,
  from: string,
  parcels: readonly Notification[],
): void {
  for (const parcel of context.news.take(parcels)) {
    context.wants.settle(parcel);
    context.group.deliver(parcel, from);
  }
}
