import { DEFAULT_TIMING } from '../../../core/cluster.js';
import { WHOLE_FEED } from '../../../core/feeds.js';
import { keyOf } from '../../../dissemination/common/ids.js';
import type { Settings } from '../../../dissemination/lpbcast/settings.js';
import { lpbcast } from '../../../dissemination/lpbcast/strategy.js';
import type { Dice } from '../../../sim/dice.js';
import { flat } from '../../../sim/overlay/terrain.js';
import { OverlayWorld, type Publication } from '../../../sim/overlay/world.js';
import { mean, sum } from '../statistics.js';

const ROUND_MS = DEFAULT_TIMING.heartbeatMs;
const WARM_UP_ROUNDS = 30;
export const LATENCY_MS = { least: 0.2, most: 2 };
export const WATCHED_ROUNDS = 14;
export const NEWCOMER_ROUNDS = 5;

/** Whether all gossip at the same instants, as the analysis has it, or each in its own time. */
export type Pace = 'lockstep' | 'staggered';

export interface Setting {
  readonly pace: Pace;
  readonly members: number;
  readonly loss: number;
  readonly settings: Partial<Settings>;
  /** For how many rounds the trial measures. */
  readonly rounds: number;
}

export interface LoadedSetting extends Setting {
  /** Parcels a round. */
  readonly rate: number;
  readonly crashed: number;
}

export interface Infection {
  /** The mean number of members that have a parcel after each round, from round 0 on. */
  readonly infected: readonly number[];
  readonly spread: number;
}

export interface Purging {
  readonly rate: number;
  readonly delivered: number;
  /** The share of parcels that reached every member. */
  readonly stable: number;
  /** The share that never left their publisher. */
  readonly unsent: number;
}

export interface Delivery {
  readonly delivered: number;
  readonly medianMs: number;
  readonly copies: number;
}

function worldOf({ members, loss, settings }: Omit<Setting, 'pace'>, dice: Dice): OverlayWorld {
  const terrain = flat(dice.fork(), LATENCY_MS.least, LATENCY_MS.most);
  const { charts } = lpbcast;
  return new OverlayWorld(dice, { charts, members, loss, terrain, options: { settings } });
}

/** As in the paper's experiments, nobody rests and nothing is retrieved. */
function warmedUp(setting: Setting, dice: Dice, absent = 0): OverlayWorld {
  const settings = { rests: false, digestRounds: 0, ...setting.settings };
  const world = worldOf({ ...setting, members: setting.members + absent, settings }, dice);
  world.start(world.ids.slice(0, setting.members), setting.pace === 'lockstep' ? 0 : ROUND_MS);
  world.runFor((WARM_UP_ROUNDS + 0.5) * ROUND_MS);
  return world;
}

function crashSome(world: OverlayWorld, count: number): void {
  for (const id of world.ids.slice(world.ids.length - count)) world.crash(id);
}

function publishAnywhere(world: OverlayWorld, dice: Dice): Publication[] {
  return world.publish([WHOLE_FEED], dice.pick([...world.up.keys()]));
}

/** The standard deviation of the number of views that hold a member, over its mean. */
function spreadOf(world: OverlayWorld): number {
  const holders = new Map(world.ids.map((id) => [id, 0]));
  for (const member of world.up.values())
    for (const id of member.neighbours()) holders.set(id, (holders.get(id) ?? 0) + 1);
  const counts = [...holders.values()];
  const centre = mean(counts);
  return Math.sqrt(mean(counts.map((count) => (count - centre) ** 2))) / centre;
}

export function infectionTrial(setting: Setting, dice: Dice): Infection {
  const settings = { ...setting.settings, repetitions: WATCHED_ROUNDS };
  const world = warmedUp({ ...setting, settings }, dice);
  const spreads: number[] = [];
  for (let round = 0; round < setting.rounds; round++) {
    publishAnywhere(world, dice);
    world.runFor(ROUND_MS);
    spreads.push(spreadOf(world));
  }
  world.runFor(WATCHED_ROUNDS * ROUND_MS);
  const members = [...world.up.values()];
  const delaysMs = world.publications.flatMap(({ parcel, at }) =>
    members.map(({ deliveredAt }) => (deliveredAt.get(keyOf(parcel)) ?? Infinity) - at),
  );
  const infected = Array.from({ length: WATCHED_ROUNDS + 1 }, (_, round) => {
    return delaysMs.filter((delayMs) => delayMs <= round * ROUND_MS).length / setting.rounds;
  });
  return { infected, spread: mean(spreads) };
}

/** The load runs before and after the measured parcels too, so that they meet full buffers. */
export function purgingTrial(setting: LoadedSetting, dice: Dice): Purging {
  const { rate, rounds, pace } = setting;
  const world = warmedUp(setting, dice);
  crashSome(world, setting.crashed);
  const together = pace === 'lockstep' ? rate : 1;
  while (world.lastIndex < rate * (rounds + 2 * WATCHED_ROUNDS)) {
    for (let made = 0; made < together; made++) publishAnywhere(world, dice);
    world.runFor((ROUND_MS * together) / rate);
  }
  const members = [...world.up.values()];
  const shares = world.publications
    .slice(rate * WATCHED_ROUNDS, rate * (WATCHED_ROUNDS + rounds))
    .map(({ parcel }) => members.filter((member) => member.has(parcel)).length / members.length);
  const partAt = (reach: number): number => mean(shares.map((share) => Number(share === reach)));
  return { rate, delivered: mean(shares), stable: partAt(1), unsent: partAt(1 / members.length) };
}

/** The mean number of members whose views have held a newcomer within its first rounds. */
export function newcomerTrial(setting: Setting, dice: Dice): number {
  const world = warmedUp(setting, dice, Math.ceil(setting.rounds / NEWCOMER_ROUNDS));
  const counts: number[] = [];
  for (const newcomer of world.ids.slice(setting.members)) {
    const knowers = new Set<string>();
    world.start([newcomer], 0);
    for (let round = 0; round < NEWCOMER_ROUNDS; round++) {
      world.runFor(ROUND_MS);
      for (const [id, member] of world.up)
        if (member.neighbours().includes(newcomer)) knowers.add(id);
    }
    world.leave(newcomer);
    counts.push(knowers.size);
  }
  return mean(counts);
}

/** As the product runs: rounds out of step, and one source. */
export function deliveryTrial(setting: Omit<LoadedSetting, 'pace'>, dice: Dice): Delivery {
  const world = worldOf(setting, dice);
  world.start();
  world.runFor(WARM_UP_ROUNDS * ROUND_MS);
  crashSome(world, setting.crashed);
  for (let made = 0; made < setting.rate * setting.rounds; made++) {
    world.publish();
    world.runFor(ROUND_MS / setting.rate);
  }
  world.runFor(WARM_UP_ROUNDS * ROUND_MS);
  const { share, delaysMs, due } = world.outcome();
  const copies = sum([...world.up.values()].map((member) => member.copies.received)) / due;
  return { delivered: share, medianMs: delaysMs[delaysMs.length >> 1] ?? 0, copies };
}
