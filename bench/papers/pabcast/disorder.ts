import type { Dice } from '../../../sim/dice.js';
import { slotKey } from '../../../machines/acceptor/ballot.js';
import { decodeValue } from '../../../transport/value.js';
import { LAN_LATENCY_MS } from '../harness/bus.js';
import type { LightCluster } from '../harness/light-cluster.js';
import type { LightNode } from '../harness/light-node.js';
import { greatest, mean, standardError } from '../statistics.js';
import { misplacedByMember, type Order } from './order-measures.js';
import { deliverEverywhere, PERIOD_MS, votingCluster, type Voting } from './voting-cluster.js';

export interface DisorderSetting extends Voting {
  /** In a burst each broadcaster sends one message, at a random moment of one gossip period. */
  readonly bursts: number;
}

export interface DisorderResult extends DisorderSetting {
  /** The share of a burst's messages that are out of its commonest order, at the mean member. */
  readonly unordered: number;
  readonly standardError: number;
  /** The same at the member that has most of them. */
  readonly unorderedAtWorst: number;
  readonly disorderedBursts: number;
  /** The share of messages with at most f votes in the first round that gave them any. */
  readonly weaklyVoted: number;
  /** Disordered bursts without such a message, which Proposition 3.2 rules out. */
  readonly unexplainedBursts: number;
}

/** Each as a share of the burst's messages. */
interface Burst {
  readonly unordered: number;
  readonly unorderedAtWorst: number;
  readonly weaklyVoted: number;
}

export async function disorderTrial(setting: DisorderSetting, dice: Dice): Promise<DisorderResult> {
  const cluster = await votingCluster(setting, LAN_LATENCY_MS, 0, dice);
  const bursts: Burst[] = [];
  while (bursts.length < setting.bursts) bursts.push(await runBurst(cluster, setting, dice));

  const unordered = bursts.map((burst) => burst.unordered);
  const disordered = bursts.filter((burst) => burst.unordered > 0);
  return {
    ...setting,
    unordered: mean(unordered),
    standardError: standardError(unordered),
    unorderedAtWorst: mean(bursts.map((burst) => burst.unorderedAtWorst)),
    disorderedBursts: disordered.length,
    weaklyVoted: mean(bursts.map((burst) => burst.weaklyVoted)),
    unexplainedBursts: disordered.filter((burst) => burst.weaklyVoted === 0).length,
  };
}

async function runBurst(cluster: LightCluster, voting: Voting, dice: Dice): Promise<Burst> {
  const { broadcasters: messages, faults } = voting;
  const votes = recordVotes(cluster.nodes);
  for (const node of cluster.broadcasters) {
    cluster.after(dice.between(0, PERIOD_MS), () => cluster.broadcast(node));
  }
  await cluster.runFor(PERIOD_MS);
  await deliverEverywhere(cluster);
  await cluster.runFor(3 * PERIOD_MS);

  const misplaced = misplacedByMember(cluster.nodes.map((node) => lastOf(node, messages)));
  const weaklyVoted = [...votes.values()].filter((rounds) => firstVotes(rounds) <= faults);
  return {
    unordered: mean(misplaced) / messages,
    unorderedAtWorst: greatest(misplaced) / messages,
    weaklyVoted: weaklyVoted.length / messages,
  };
}

/** For each message, the round of each vote that it gets from now on. */
function recordVotes(nodes: readonly LightNode[]): Map<string, number[]> {
  const votes = new Map<string, number[]>();
  for (const node of nodes) {
    node.onEvent = (event) => {
      if (event.type !== 'voteStored') return;
      for (const key of event.marks.map(slotKey)) {
        votes.set(key, [...(votes.get(key) ?? []), event.round]);
      }
    };
  }
  return votes;
}

function firstVotes(rounds: readonly number[]): number {
  const first = Math.min(...rounds);
  return rounds.filter((round) => round === first).length;
}

/** The last messages of a log. An entry that only closes a round holds none. */
function lastOf({ context }: LightNode, count: number): Order {
  const { log } = context.replica;
  const order: string[] = [];
  for (let index = log.length; index > 1 && order.length < count; index--) {
    const { stamp, batches } = decodeValue(log.recentEntry(index)?.value ?? new Uint8Array());
    if (stamp && batches.length > 0) order.unshift(slotKey(stamp));
  }
  return order;
}
