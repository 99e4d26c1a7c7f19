import { DEFAULT_TIMING, TIMING_PRESETS } from '../../../core/cluster.js';
import type { AraneolaSettings } from '../../../dissemination/araneola/overlay.js';
import { araneola } from '../../../dissemination/araneola/strategy.js';
import { Dice } from '../../../sim/dice.js';
import type { OverlayMember } from '../../../sim/overlay/member.js';
import { clustered, flat, INTERNET, siteOf } from '../../../sim/overlay/terrain.js';
import { OverlayWorld } from '../../../sim/overlay/world.js';
import { greatest, mean } from '../statistics.js';
import { distancesIn, graphOf } from './graph.js';

export const DEGREE = 5;
/** The paper's minute is three of its connect timeouts, and so is this. */
export const MINUTE_MS = 1.5 * DEFAULT_TIMING.electionTimeoutMs;
export const PERSEVERANT = 0.07;
export const SITES = 25;
const GIVE_UP_MS = 60_000;

function basicWorld(members: number, dice: Dice, loss = 0): OverlayWorld {
  const options = { settings: { degree: DEGREE, nearby: 0 } };
  const terrain = flat(dice.fork(), 0.2, 1);
  return new OverlayWorld(dice, { charts: araneola.charts, options, members, terrain, loss });
}

export interface Shape {
  readonly members: number;
  readonly settledMs: number;
  readonly atTarget: number;
  readonly oneAbove: number;
  readonly diameter: number;
  readonly meanDistance: number;
  readonly delivered: number;
}

function isReduced(world: OverlayWorld): boolean {
  const graph = graphOf(world);
  const isAtTarget = (member: number): boolean => graph[member]?.length === DEGREE;
  return graph.every(
    (peers, member) =>
      isAtTarget(member) || (peers.length === DEGREE + 1 && peers.every(isAtTarget)),
  );
}

export function shapeTrial(members: number, dice: Dice): Shape {
  const world = basicWorld(members, dice);
  world.start(world.ids, 0);
  do world.runFor(1000);
  while (!isReduced(world) && world.now < GIVE_UP_MS);
  const [graph, settledMs] = [graphOf(world), world.now];
  const shareWith = (degree: number): number =>
    graph.filter((peers) => peers.length === degree).length / members;
  world.publish();
  world.runFor(world.timing.heartbeatMs);
  return {
    members,
    settledMs,
    atTarget: shareWith(DEGREE),
    oneAbove: shareWith(DEGREE + 1),
    ...distancesIn(graph),
    delivered: world.outcome().share,
  };
}

export interface Churn {
  /** λ: the chance in each minute that a member joins or leaves. */
  readonly rate: number;
  readonly exit: 'leave' | 'crash';
  readonly loss: number;
}

export interface Service extends Churn {
  readonly due: number;
  readonly missed: number;
  readonly meanMs: number;
}

/** §5.3: a parcel is due to those that are up from a minute before it until a minute after. */
export function churnTrial(churn: Churn, members: number, minutes: number, dice: Dice): Service {
  const world = basicWorld(members, dice, churn.loss);
  const lasting = Math.ceil(PERSEVERANT * members);
  const delaysMs: number[] = [];
  let due = 0;

  function toggle(id: string): void {
    if (world.up.has(id)) world[churn.exit](id);
    else world.start([id], 0);
  }

  function publish(): void {
    const { now } = world;
    const isDue = (member: OverlayMember): boolean =>
      member.startedAt <= now - MINUTE_MS && member.self !== world.source;
    world.publish();
    const index = world.lastIndex;
    world.clock.after(MINUTE_MS, () => {
      for (const member of [...world.up.values()].filter(isDue)) {
        const deliveredAt = member.deliveredAt.get(index);
        due++;
        if (deliveredAt !== undefined) delaysMs.push(deliveredAt - now);
      }
    });
  }

  world.start(world.ids.filter((_, member) => member < lasting || dice.chance(0.5)));
  world.runFor(2 * MINUTE_MS);
  for (let minute = 0; minute <= minutes; minute++) {
    for (const id of world.ids.slice(lasting))
      if (dice.chance(churn.rate)) world.clock.after(dice.between(0, MINUTE_MS), () => toggle(id));
    for (const share of minute < minutes ? [0, 1 / 3, 2 / 3] : [])
      world.clock.after(share * MINUTE_MS, publish);
    world.runFor(MINUTE_MS);
  }
  return { ...churn, due, missed: due - delaysMs.length, meanMs: mean(delaysMs) };
}

export interface Proximity extends AraneolaSettings {
  readonly meanDegree: number;
  readonly withinSite: number;
  readonly linkMs: number;
  readonly lastMs: number;
}

export function proximityTrial(settings: AraneolaSettings, members: number, dice: Dice): Proximity {
  const geography = { ...INTERNET, sites: SITES };
  // The same map for every mix of links.
  const terrain = clustered(new Dice(members), members, geography);
  const [timing, options] = [TIMING_PRESETS.wan, { settings }];
  const world = new OverlayWorld(dice, {
    charts: araneola.charts,
    options,
    members,
    terrain,
    timing,
  });
  world.start(world.ids, 0);
  world.runFor(12 * timing.electionTimeoutMs);
  const links = graphOf(world).flatMap((peers, from) => peers.map((to) => ({ from, to })));
  const local = links.filter(({ from, to }) => siteOf(from, geography) === siteOf(to, geography));
  world.publish();
  world.runFor(timing.electionTimeoutMs);
  return {
    ...settings,
    meanDegree: links.length / members,
    withinSite: local.length / links.length,
    linkMs: mean(links.map(({ from, to }) => terrain(from, to))),
    lastMs: greatest(world.outcome().delaysMs),
  };
}
