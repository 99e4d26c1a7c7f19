import type { Settings } from '../../../dissemination/rappel/settings.js';
import { rappel } from '../../../dissemination/rappel/strategy.js';
import type { Dice } from '../../../sim/dice.js';
import { clustered } from '../../../sim/overlay/terrain.js';
import { memberId, OverlayWorld, type OverlaySetting } from '../../../sim/overlay/world.js';
import { greatest, sum } from '../statistics.js';
import { apartMs, pathsIn, subscribersIn } from './shape.js';

/** The paper publishes ten updates between two rejoins. */
const UPDATE_MS = 1000;
const UPDATES_A_PERIOD = 10;
export const PERIOD_MS = UPDATES_A_PERIOD * UPDATE_MS;
const DRAIN_MS = 5000;
const ACCEPTORS = 2;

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

function spreadOf(values: readonly number[]): Spread {
  const sorted = values.toSorted((left, right) => left - right);
  const at = (share: number): number => sorted[Math.floor(share * (sorted.length - 1))] ?? NaN;
  return { median: at(0.5), high: at(0.95) };
}

export function startWorld(
  dice: Dice,
  subscribers: number,
  more: Partial<OverlaySetting>,
): OverlayWorld {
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
