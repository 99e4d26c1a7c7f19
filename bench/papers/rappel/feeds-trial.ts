import { feedOf } from '../../../core/feeds.js';
import { filterOf } from '../../../dissemination/rappel/bloom.js';
import { utility, type Profile } from '../../../dissemination/rappel/utility.js';
import type { Dice } from '../../../sim/dice.js';
import type { OverlayWorld } from '../../../sim/overlay/world.js';
import { mean, sum } from '../statistics.js';
import { subscribersIn, tablesOf } from './shape.js';
import { PERIOD_MS, startWorld, type Script } from './tree-trial.js';

/** Each member belongs to one community, and takes this share of its feeds from that one's. */
export const INTERESTS = { feeds: 100, communities: 10, loyalty: 0.8, least: 2, most: 8 };

/** Each coverage is the share of members whose friends read all their feeds. */
export interface FeedsTrial {
  readonly subscribers: number;
  readonly share: number;
  readonly copies: number;
  readonly unwanted: number;
  /** At the end of each period. */
  readonly coverages: readonly number[];
  /** Of friends picked greedily from all members: by Rappel's utility, or for their feeds alone. */
  readonly coverageByUtility: number;
  readonly coverageByFeeds: number;
}

type Score = (id: string, friends: readonly string[]) => number;

function drawFeeds(dice: Dice): string[] {
  const { feeds, communities, loyalty, least, most } = INTERESTS;
  const own = dice.integer(0, communities - 1);
  const size = feeds / communities;
  const wanted = dice.integer(least, most);
  const chosen = new Set<number>();
  while (chosen.size < wanted) {
    const community = dice.chance(loyalty) ? own : dice.integer(0, communities - 1);
    // Squaring makes a community's first feeds its popular ones.
    chosen.add(community * size + Math.floor(size * dice.fraction() ** 2));
  }
  return [...chosen].map((topic) => feedOf(String(topic)));
}

function feedsCovered(world: OverlayWorld, id: string, friends: readonly string[]): number {
  const { roll } = world;
  const isRead = (feed: string): boolean =>
    friends.some((each) => roll.feedsOf(each).includes(feed));
  return mean(roll.feedsOf(id).map((feed) => Number(isRead(feed))));
}

function pickGreedily(world: OverlayWorld, id: string, score: Score): string[] {
  const count = Math.min(tablesOf(world, id).settings.friends, world.ids.length - 1);
  const friends: string[] = [];
  while (friends.length < count) {
    const options = world.ids
      .filter((other) => other !== id && !friends.includes(other))
      .map((other) => ({ other, worth: score(id, [...friends, other]) }));
    friends.push(options.reduce((best, next) => (next.worth > best.worth ? next : best)).other);
  }
  return friends;
}

function utilityIn(world: OverlayWorld): Score {
  const filters = new Map(world.ids.map((id) => [id, filterOf(world.roll.feedsOf(id))]));
  const profileOf = (id: string): Profile => {
    return { place: tablesOf(world, id).coordinates.place, filter: filters.get(id) ?? [] };
  };
  return (id, friends) => utility(profileOf(id), friends.map(profileOf));
}

export function feedsTrial({ subscribers, periods, settings }: Script, dice: Dice): FeedsTrial {
  const describe = (): { feeds: string[] } => ({ feeds: drawFeeds(dice) });
  const world = startWorld(dice, subscribers, { describe, options: { settings } });
  const byFeeds: Score = (id, friends) => feedsCovered(world, id, friends);
  const coverageOf = (friendsOf: (id: string) => string[]): number =>
    mean(subscribersIn(world).map((id) => Number(byFeeds(id, friendsOf(id)) === 1)));
  const coverages = Array.from({ length: periods }, () => {
    world.publish(world.roll.feeds);
    world.runFor(PERIOD_MS);
    return coverageOf((id) => tablesOf(world, id).friends.ids());
  });

  const byUtility = utilityIn(world);
  const counts = [...world.up.values()].map(({ copies }) => copies);
  return {
    subscribers,
    share: world.outcome().share,
    copies: sum(counts.map(({ received }) => received)),
    unwanted: sum(counts.map(({ unwanted }) => unwanted)),
    coverages,
    coverageByUtility: coverageOf((id) => pickGreedily(world, id, byUtility)),
    coverageByFeeds: coverageOf((id) => pickGreedily(world, id, byFeeds)),
  };
}
