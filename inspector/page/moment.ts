import type { Liveness, NodeFacts } from '../../actors/inspection/records.js';
import type { Timeline } from '../timeline.js';

const RATE_WINDOW_MS = 2000;

export interface NodeMoment {
  readonly id: string;
  /** Absent until anything is heard of it. */
  readonly liveness: Liveness | undefined;
  readonly facts: NodeFacts | undefined;
  /** Messages delivered a second, and how many it is behind the foremost node. */
  readonly rate: number;
  readonly lag: number;
}

/** The cluster at one time: what every view draws. */
export interface Moment {
  readonly timeline: Timeline;
  readonly time: number;
  readonly nodes: readonly NodeMoment[];
  readonly epoch: number;
  readonly strategy: string | undefined;
  readonly leader: string | undefined;
}

export function momentOf(timeline: Timeline, ids: readonly string[], time: number): Moment {
  const latest = ids.map((id) => timeline.facts.of(id).at(time));
  const foremost = Math.max(0, ...latest.map((each) => each?.facts?.position ?? 0));
  const nodes = ids.map((id, at): NodeMoment => {
    const { liveness, facts } = latest[at] ?? {};
    const lag = foremost - (facts?.position ?? foremost);
    return { id, liveness, facts: facts ?? undefined, lag, rate: rateOf(timeline, id, time) };
  });
  const up = nodes.flatMap(({ id, liveness, facts }) =>
    liveness === 'up' && facts ? [{ id, ...facts }] : [],
  );
  const epoch = Math.max(0, ...up.map((node) => node.epoch));
  const current = up.filter((node) => node.epoch === epoch);
  const followers = (id: string): number => current.filter(({ leader }) => leader === id).length;
  // A deposed leader claims the title until it notices, so the better followed one is named.
  const claimants = current.filter(({ id, leader }) => id === leader).map(({ id }) => id);
  const [leader] = claimants.sort((left, right) => followers(right) - followers(left));
  return { timeline, time, nodes, epoch, strategy: current[0]?.strategy ?? undefined, leader };
}

export function rateOf(timeline: Timeline, node: string, time: number): number {
  const track = timeline.facts.of(node);
  const [now, before] = [track.at(time), track.at(time - RATE_WINDOW_MS)];
  if (!now?.facts || !before?.facts || now.liveness !== 'up' || before.liveness !== 'up') return 0;
  return (1000 * Math.max(0, now.facts.position - before.facts.position)) / RATE_WINDOW_MS;
}

export function runs({ facts }: NodeMoment, role: string): boolean {
  return role === 'supervisor' || facts?.roles.some(({ name }) => name === role) === true;
}

/** The roles that tell most of how each strategy orders. */
const CHIEF_ROLES = ['proposer', 'sequencer', 'root', 'voter'];

export function chiefRoleOf(nodes: readonly NodeMoment[]): string {
  const up = nodes.filter(({ liveness }) => liveness === 'up');
  return CHIEF_ROLES.find((role) => up.some((node) => runs(node, role))) ?? 'member';
}
