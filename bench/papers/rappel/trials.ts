import { feedOf } from '../../../core/feeds.js';
import type { Settings } from '../../../dissemination/rappel/settings.js';
import { rappel } from '../../../dissemination/rappel/strategy.js';
import type { Dice } from '../../../sim/dice.js';
import { clustered } from '../../../sim/overlay/terrain.js';
import { memberId, OverlayWorld, type OverlaySetting } from '../../../sim/overlay/world.js';
import { greatest, mean, sum } from '../statistics.js';
import { apartMs, pathsIn, subscribersIn, tablesOf } from './shape.js';

/** The paper publishes once in two pings, and rejoins once in twenty. */
const UPDATE_MS = 1000;
const UPDATES_A_PERIOD = 10;
const DRAIN_MS = 5000;
const ACCEPTORS = 2;
/** Each member belongs to one community, and takes this share of its feeds from that one's. */
export const INTERESTS = { feeds: 100, communities: 10, loyalty: 0.8, least: 2, most: 8 };

export interface Spread {
  readonly median: number;
  readonly high: number;
}

/** The tree at the end of one rejoin period, and the updates of that period. */
export interface Period {
  readonly stretch: Spread;
  /** Of the half of the members that are farther from the root. */
  readonly farStretch: Spread;
  readonly measuredStretch: Spread;
  readonly delayMs: Spread;
  readonly hops: number;
  readonly evictions: number;
}

export interface Script {
  readonly subscribers: number;
  readonly periods: number;
  readonly settings?: Partial<Settings>;
  /** Each at the end of that period. */
  readonly halfCrashAfter?: number;
  readonly returnAfter?: number;
  readonly failoverAfter?: number;
}

export interface TreeTrial {
  readonly script: Script;
  readonly periods: readonly Period[];
  readonly share: number;
  readonly mostPushes: number;
  /** Of all copies. */
  readonly pulled: number;
}

export interface FeedsTrial {
  readonly subscribers: number;
  readonly share: number;
  readonly copies: number;
  readonly unwanted: number;
  /** The share of members whose friends cover all their feeds, after each period. */
  readonly covered: readonly number[];
}

function spreadOf(values: readonly number[]): Spread {
  const sorted = values.toSorted((left, right) => left - right);
  const at = (share: number): number => sorted[Math.floor(share * (sorted.length - 1))] ?? NaN;
  return { median: at(0.5), high: at(0.95) };
}

function startWorld(dice: Dice, subscribers: number, more: Partial<OverlaySetting>): OverlayWorld {
  const members = subscribers + ACCEPTORS;
  const terrain = clustered(dice.fork(), members);
  const setting = { charts: rappel.charts, members, acceptors: ACCEPTORS, terrain, ...more };
  const world = new OverlayWorld(dice.fork(), setting);
  world.start();
  world.runFor(UPDATE_MS);
  return world;
}

function runPeriod(world: OverlayWorld): Omit<Period, 'evictions'> {
  const updates = Array.from({ length: UPDATES_A_PERIOD }, () => {
    const made = world.publish();
    world.runFor(UPDATE_MS);
    return made;
  }).flat();
  const { terrain } = world.network.conditions;
  const source = world.member(world.source);
  const measured = subscribersIn(world).flatMap((id) => {
    const { deliveredAt, number } = world.member(id);
    return updates.flatMap(({ parcel, at }) => {
      const cameAt = deliveredAt.get(parcel.index);
      return cameAt === undefined ? [] : [(cameAt - at) / terrain(source.number, number)];
    });
  });
  const fromRootMs = ({ id }: { id: string }): number => apartMs(world, id, world.source);
  const paths = pathsIn(world).sort((left, right) => fromRootMs(left) - fromRootMs(right));
  const stretches = paths.map(({ stretch }) => stretch);
  return {
    stretch: spreadOf(stretches),
    farStretch: spreadOf(stretches.slice(Math.floor(paths.length / 2))),
    measuredStretch: spreadOf(measured),
    delayMs: spreadOf(world.outcome(updates).delaysMs),
    hops: spreadOf(paths.map(({ hops }) => hops)).median,
  };
}

export function treeTrial(script: Script, dice: Dice): TreeTrial {
  const world = startWorld(dice, script.subscribers, { options: { settings: script.settings } });
  const half = subscribersIn(world).filter(() => dice.chance(0.5));
  const pushes = new Map<string, number>();
  let [evictions, pulls] = [0, 0];
  world.network.filter = (from, _, message) => {
    if (message.type === 'rappel.evict') evictions++;
    if (message.type === 'spread.parcels') pulls++;
    if (message.type !== 'rappel.update') return true;
    const key = `${from} ${message.parcel.index}`;
    pushes.set(key, (pushes.get(key) ?? 0) + 1);
    return true;
  };

  const periods: Period[] = [];
  for (let period = 1; period <= script.periods; period++) {
    evictions = 0;
    periods.push({ ...runPeriod(world), evictions });
    if (period === script.halfCrashAfter) for (const id of half) world.crash(id);
    if (period === script.returnAfter) world.start(half);
    if (period === script.failoverAfter) {
      world.crash(world.source);
      world.failOver(memberId(1));
    }
  }
  world.runFor(DRAIN_MS);
  const counts = [...pushes.values()];
  const { share } = world.outcome();
  const pulled = pulls / (pulls + sum(counts));
  return { script, periods, share, mostPushes: greatest(counts), pulled };
}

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

function isCovered(world: OverlayWorld, id: string): boolean {
  const friends = tablesOf(world, id).friends.ids();
  const read = new Set(friends.flatMap((friend) => world.roll.feedsOf(friend)));
  return world.roll.feedsOf(id).every((feed) => read.has(feed));
}

export function feedsTrial({ subscribers, periods, settings }: Script, dice: Dice): FeedsTrial {
  const describe = (): { feeds: string[] } => ({ feeds: drawFeeds(dice) });
  const world = startWorld(dice, subscribers, { describe, options: { settings } });
  const covered = Array.from({ length: periods }, () => {
    world.publish(world.roll.feeds);
    world.runFor(UPDATES_A_PERIOD * UPDATE_MS);
    return mean(subscribersIn(world).map((id) => Number(isCovered(world, id))));
  });
  const counts = [...world.up.values()].map(({ copies }) => copies);
  return {
    subscribers,
    covered,
    share: world.outcome().share,
    copies: sum(counts.map(({ received }) => received)),
    unwanted: sum(counts.map(({ unwanted }) => unwanted)),
  };
}
