import { invariant } from '../../../core/errors.js';
import { viewer } from '../../../membership/viewer.js';
import type { Dice } from '../../../sim/dice.js';
import { LAN_LATENCY_MS, type Conditions } from '../harness/bus.js';
import { drawCrashed } from '../harness/cluster-file.js';
import { LightCluster, orderingRolesOf } from '../harness/light-cluster.js';
import type { LightNode } from '../harness/light-node.js';
import { greatest, mean } from '../statistics.js';
import { Reception } from './reception.js';
import {
  ACCEPTORS,
  broadcastEachPeriod,
  CRASHED,
  LEVELS,
  LOSS,
  PERIOD_MS,
  rootsOf,
  treeFile,
  viewOf,
  type Shape,
} from './tree-cluster.js';

const LOSSY: Conditions = { loss: LOSS, latencyMs: LAN_LATENCY_MS };
const QUIET_MS = 3 * PERIOD_MS;
const STEP_MS = 50;
const LIMIT_MS = 60_000;

export interface GossipSetting extends Shape {
  readonly messages: number;
  /** The paper's broadcasters reach the roots over reliable channels. */
  readonly feed: 'reliable' | 'lossy';
  readonly thenRepair: boolean;
}

export interface Completion {
  /** The share of pairs of a live member and a message in which the log holds the message. */
  readonly delivered: number;
  readonly afterMs: number;
  readonly distinctLogs: number;
}

export interface GossipResult extends GossipSetting {
  readonly reliability: number;
  /** The share of live members whose lowest subgroup has no live representative. */
  readonly cutOff: number;
  readonly gossipsPerMessage: number;
  /** The members that one knows, itself included. */
  readonly meanView: number;
  readonly largestView: number;
  readonly repair: Completion | undefined;
}

export interface LiveResult extends Shape, Completion {
  readonly messages: number;
  readonly crashedRoots: number;
  readonly convergedAfterMs: number;
  readonly meanView: number;
  readonly largestView: number;
}

/** The model of §8.1: views stand still with the crashed in them, and no root crashes. */
export async function gossipTrial(setting: GossipSetting, dice: Dice): Promise<GossipResult> {
  const { messages, feed, thenRepair } = setting;
  const config = treeFile(setting, 1);
  const crashed = drawCrashed(dice, config, CRASHED, rootsOf(config, setting));
  const conditions: Conditions = {
    ...LOSSY,
    lossyTypes: feed === 'reliable' ? ['gossip'] : ['gossip', 'streamed'],
    blockedTypes: ['views', 'progress', 'fetch'],
  };
  const cluster = await LightCluster.form(config, conditions, dice, crashed);
  for (const node of cluster.nodes) {
    for (const role of orderingRolesOf(node)) {
      node.start(role, role.machine === viewer ? 'stopped' : 'running');
    }
  }

  const reception = new Reception(cluster.nodes);
  const gossip = { count: 0, lastAt: 0 };
  cluster.bus.onSend = (_, to, { type }) => {
    if (type !== 'gossip') return;
    gossip.count += to.length;
    gossip.lastAt = cluster.now;
  };
  await broadcastEachPeriod(cluster, dice, messages);
  await cluster.runUntil(() => cluster.now - gossip.lastAt > QUIET_MS, PERIOD_MS, LIMIT_MS);

  const unrepaired = {
    ...setting,
    ...viewSizes(cluster),
    reliability: reception.reliability(messages),
    cutOff: mean(cluster.nodes.map((node) => Number(isCutOff(node, crashed)))),
    gossipsPerMessage: gossip.count / messages,
  };
  if (!thenRepair) return { ...unrepaired, repair: undefined };
  allowRepair(cluster, crashed);
  return { ...unrepaired, repair: await complete(cluster, messages) };
}

/** Nothing is off: roots crash too, views converge by gossip, and any message may be lost. */
export async function liveTrial(shape: Shape, messages: number, dice: Dice): Promise<LiveResult> {
  const config = treeFile(shape, ACCEPTORS);
  const crashed = drawCrashed(dice, config, CRASHED);
  const cluster = await LightCluster.form(config, LOSSY, dice, crashed);
  for (const node of cluster.nodes) for (const role of orderingRolesOf(node)) node.start(role);

  const knowOnlyTheLiving = (): boolean =>
    cluster.nodes.every((node) => {
      const known = viewOf(node).upTo(LEVELS);
      return !known.some((id) => crashed.has(id));
    });
  const hasConverged = await cluster.runUntil(knowOnlyTheLiving, 5 * STEP_MS, LIMIT_MS);
  invariant(hasConverged, 'views come to hold no crashed member');
  const converged = { convergedAfterMs: cluster.now, ...viewSizes(cluster) };

  await broadcastEachPeriod(cluster, dice, messages);
  const crashedRoots = rootsOf(config, shape).filter((id) => crashed.has(id)).length;
  return { ...shape, ...converged, ...(await complete(cluster, messages)), messages, crashedRoots };
}

/**
 * Views are not gossiped, so a subgroup that has lost all its representatives would never elect
 * others. It is told of its own crashes, as broken connections would tell it.
 */
function allowRepair(cluster: LightCluster, crashed: ReadonlySet<string>): void {
  cluster.bus.conditions = { ...LOSSY, blockedTypes: ['views'] };
  for (const node of cluster.nodes) {
    const neighbours = viewOf(node).at(1);
    for (const peer of neighbours) if (crashed.has(peer)) node.tell({ type: 'peerDown', peer });
  }
}

async function complete(cluster: LightCluster, messages: number): Promise<Completion> {
  const start = cluster.now;
  await cluster.runUntil(() => cluster.incomplete().length === 0, STEP_MS, LIMIT_MS);
  const ledgers = cluster.nodes.map(({ context }) => context.replica.ledger);
  return {
    delivered: mean(ledgers.map(({ position }) => position)) / messages,
    afterMs: cluster.now - start,
    distinctLogs: new Set(ledgers.map(({ digest }) => digest)).size,
  };
}

function isCutOff(node: LightNode, crashed: ReadonlySet<string>): boolean {
  const { representatives } = viewOf(node).tree.subgroupOf(node.id, 1);
  return representatives.every((id) => crashed.has(id));
}

function viewSizes({ nodes }: LightCluster): { meanView: number; largestView: number } {
  const sizes = nodes.map((node) => viewOf(node).upTo(LEVELS).length + 1);
  return { meanView: mean(sizes), largestView: greatest(sizes) };
}
