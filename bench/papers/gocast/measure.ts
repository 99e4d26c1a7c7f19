import { sample } from '../../../core/choice.js';
import { DEFAULT_TIMING } from '../../../core/cluster.js';
import { gocastChart } from '../../../dissemination/gocast/chart.js';
import { defaultSettings } from '../../../dissemination/gocast/settings.js';
import type { Dice } from '../../../sim/dice.js';
import { clustered, type Terrain } from '../../../sim/overlay/terrain.js';
import { OverlayWorld, type Publication } from '../../../sim/overlay/world.js';
import { greatest, mean, sum } from '../statistics.js';
import type { Run } from '../study.js';
import { plainGossip } from './plain-gossip.js';
import { shapeOf, strandedIn, type Shape } from './shape.js';

export const FAILED_SHARE = 0.2;
/** One way, between any two members. */
export const MEAN_LATENCY_MS = 91;
export const PARCELS_A_SECOND = 100;
export const PULL_DELAY_MS = defaultSettings(DEFAULT_TIMING).pullDelayMs;

const FULL = { members: 1024, warmUpMs: 100_000, parcels: 100, drainMs: 5000 };
const QUICK: typeof FULL = { members: 16, warmUpMs: 1500, parcels: 4, drainMs: 1500 };
export type Plan = typeof FULL;

/** What became of one burst of parcels. */
export interface Burst {
  readonly share: number;
  readonly meanMs: number;
  /** The time to a parcel's last delivery, on average over the parcels. */
  readonly lastMs: number;
  /** Those that came, for each delivery. */
  readonly copies: number;
}

export interface Trial {
  readonly healthy: Burst;
  readonly failed: Burst;
}

/** `healthy` and `failed` have the product's pull delay. */
export interface GocastTrial extends Trial {
  readonly shape: Shape;
  /** With no pull delay: from random members, and all from the root. */
  readonly eager: Burst;
  readonly eagerFromRoot: Burst;
  /** From the root and with the delay, as in Tutti. */
  readonly fromRoot: Burst;
  readonly stranded: number;
}

export interface GocastResults {
  readonly plan: Plan;
  readonly gocast: GocastTrial;
  readonly gossip: Trial;
}

export async function measure(run: Run): Promise<GocastResults> {
  const plan = run.isQuick ? QUICK : FULL;
  const trial = <Result>(name: string, simulate: (dice: Dice) => Result): Promise<Result> =>
    run.trial(`gocast: ${name}, n = ${plan.members}`, (dice) => Promise.resolve(simulate(dice)));
  const terrain = await trial('the terrain', (dice) => terrainFor(plan.members, dice));
  return {
    plan,
    gocast: await trial('the overlay', (dice) => gocastTrial(plan, terrain, dice)),
    gossip: await trial('plain gossip', (dice) => gossipTrial(plan, terrain, dice)),
  };
}

/** Where the clusters fall moves the mean latency by a tenth or more, so it is scaled to the paper's. */
function terrainFor(members: number, dice: Dice): Terrain {
  const terrain = clustered(dice, members);
  const numbers = Array.from({ length: members }, (_, member) => member);
  const meanMs = mean(numbers.map((from) => mean(numbers.map((to) => terrain(from, to)))));
  return (from, to) => (terrain(from, to) * MEAN_LATENCY_MS) / meanMs;
}

function gocastTrial(plan: Plan, terrain: Terrain, dice: Dice): GocastTrial {
  const { members } = plan;
  const world = new OverlayWorld(dice.fork(), { charts: [gocastChart], members, terrain });
  world.start();
  world.runFor(plan.warmUpMs);
  const shape = shapeOf(world, terrain);
  const root = (): string => world.source;
  setPullDelay(world, 0);
  const eager = burst(world, plan, anyMemberOf(world, dice));
  const eagerFromRoot = burst(world, plan, root);
  setPullDelay(world, PULL_DELAY_MS);
  const fromRoot = burst(world, plan, root);
  const healthy = burst(world, plan, anyMemberOf(world, dice));
  fail(world, dice);
  // As in the paper, nothing is mended. The burst is over before silence ends any link.
  const maintenance = new Set(['gocast.probe', 'gocast.request', 'gocast.status']);
  world.network.filter = (_from, _to, { type }) => !maintenance.has(type);
  const stranded = strandedIn(world);
  const failed = burst(world, plan, anyMemberOf(world, dice));
  return { shape, eager, eagerFromRoot, fromRoot, healthy, failed, stranded };
}

/** On the running members, so that both delays are tried on one overlay. */
function setPullDelay(world: OverlayWorld, pullDelayMs: number): void {
  for (const member of world.up.values())
    Object.assign(member.contextOf(gocastChart).settings, { pullDelayMs });
}

function gossipTrial(plan: Plan, terrain: Terrain, dice: Dice): Trial {
  const { members } = plan;
  const world = new OverlayWorld(dice.fork(), { charts: [plainGossip], members, terrain });
  world.start();
  world.runFor(world.timing.heartbeatMs);
  const healthy = burst(world, plan, anyMemberOf(world, dice));
  fail(world, dice);
  return { healthy, failed: burst(world, plan, anyMemberOf(world, dice)) };
}

function anyMemberOf(world: OverlayWorld, dice: Dice): () => string {
  const ids = [...world.up.keys()];
  return () => dice.pick(ids);
}

function fail(world: OverlayWorld, dice: Dice): void {
  const plain = world.ids.filter((id) => id !== world.source);
  const count = Math.round(FAILED_SHARE * world.ids.length);
  for (const id of sample(dice, plain, count)) world.crash(id);
}

function burst(world: OverlayWorld, plan: Plan, publisher: () => string): Burst {
  world.resetCounts();
  const publications: Publication[] = [];
  for (let count = 0; count < plan.parcels; count++) {
    publications.push(...world.publish(undefined, publisher()));
    world.runFor(1000 / PARCELS_A_SECOND);
  }
  world.runFor(plan.drainMs);
  const { share, delaysMs } = world.outcome(publications);
  const plain = [...world.up.values()].filter(({ self }) => self !== world.source);
  return {
    share,
    meanMs: mean(delaysMs),
    lastMs: mean(publications.map((each) => greatest([0, ...world.outcome([each]).delaysMs]))),
    copies: sum(plain.map(({ copies }) => copies.received)) / delaysMs.length,
  };
}
