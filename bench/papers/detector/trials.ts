import { invariant } from '../../../core/errors.js';
import { roundsToFail, type Assumptions } from '../../../membership/analysis.js';
import { detector, gossipPeriodMs } from '../../../membership/detector.js';
import type { Dice } from '../../../sim/dice.js';
import { LAN_LATENCY_MS } from '../harness/bus.js';
import { clusterFile } from '../harness/cluster-file.js';
import { LightCluster } from '../harness/light-cluster.js';
import { greatest, mean } from '../statistics.js';
import { Spread } from './spread.js';

const LIMIT_ROUNDS = 500;
const detectorInLockstep = detector.provide({ delays: { stagger: 0 } });

export interface Group {
  /** What the detector derives T_fail from; the network may be worse. */
  readonly assumptions: Assumptions;
  readonly loss: number;
  readonly subnets: number;
  /** The product staggers its members' periods. In lockstep, news makes one hop a round. */
  readonly pace: 'staggered' | 'lockstep';
  readonly warmUpRounds: number;
}

export interface Detection extends Group {
  readonly failRounds: number;
  readonly periodMs: number;
  /** From the crash until a member suspects it. */
  readonly meanRounds: number;
  readonly lastRounds: number;
  readonly mistakes: number;
}

export interface Calm extends Group {
  readonly rounds: number;
  readonly failRounds: number;
  /** Until a heartbeat has reached everyone. */
  readonly meanSpreadRounds: number;
  /** Heartbeats that took longer than T_fail for that. */
  readonly lateHeartbeats: number;
  readonly mistakes: number;
}

/** One member crashes. */
export async function detectionTrial(group: Group, dice: Dice): Promise<Detection> {
  const { cluster, periodMs } = await warmedUp(group, dice);
  const victim = dice.pick(cluster.nodes);
  const crashedAt = cluster.now;
  const roundsTaken = new Map<string, number>();
  let suspicions = 0;
  for (const node of cluster.nodes) {
    node.onWarning = () => {
      suspicions++;
      if (roundsTaken.has(node.id) || !node.context.membership?.isSuspected(victim.id)) return;
      roundsTaken.set(node.id, (cluster.now - crashedAt) / periodMs);
    };
  }
  victim.crash();

  const allKnow = (): boolean => roundsTaken.size === cluster.nodes.length - 1;
  const hasEnded = await cluster.runUntil(allKnow, periodMs, LIMIT_ROUNDS * periodMs);
  invariant(hasEnded, 'every member comes to suspect the crashed one');
  return {
    ...group,
    periodMs,
    failRounds: roundsToFail(group.assumptions),
    meanRounds: mean([...roundsTaken.values()]),
    lastRounds: greatest([...roundsTaken.values()]),
    mistakes: suspicions - roundsTaken.size,
  };
}

/** Nobody crashes, so each suspicion is a mistake. */
export async function calmTrial(group: Group, rounds: number, dice: Dice): Promise<Calm> {
  const { cluster, periodMs } = await warmedUp(group, dice);
  const spread = new Spread(cluster);
  let mistakes = 0;
  // The detector warns of nothing but a suspicion.
  for (const node of cluster.nodes) node.onWarning = () => (mistakes += Number(spread.isTiming));

  spread.isTiming = true;
  await cluster.runFor(rounds * periodMs);
  spread.isTiming = false;
  const hasEnded = await cluster.runUntil(() => spread.isDone, periodMs, LIMIT_ROUNDS * periodMs);
  invariant(hasEnded, 'every heartbeat reaches every member');

  const failRounds = roundsToFail(group.assumptions);
  const spreadRounds = spread.durationsMs.map((durationMs) => {
    // The last hop arrives just after the start of a round, and that round counts.
    return group.pace === 'lockstep' ? Math.ceil(durationMs / periodMs) : durationMs / periodMs;
  });
  const lateHeartbeats = spreadRounds.filter((taken) => taken > failRounds).length;
  const meanSpreadRounds = mean(spreadRounds);
  return { ...group, rounds, failRounds, meanSpreadRounds, lateHeartbeats, mistakes };
}

async function warmedUp(
  { assumptions, loss, subnets, pace, warmUpRounds }: Group,
  dice: Dice,
): Promise<{ cluster: LightCluster; periodMs: number }> {
  const config = clusterFile(assumptions.members, {}, (at) => ({ domain: `net-${at % subnets}` }));
  const cluster = await LightCluster.form(config, { loss, latencyMs: LAN_LATENCY_MS }, dice);
  const periodMs = gossipPeriodMs(config);
  const machine = pace === 'lockstep' ? detectorInLockstep : detector;
  for (const node of cluster.nodes) node.start({ machine, input: { assumptions } });
  await cluster.runFor(warmUpRounds * periodMs);
  return { cluster, periodMs };
}
