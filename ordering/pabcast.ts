import { z } from 'zod';
import { MAX_FANOUT } from '../core/limits.js';
import { FIRST_BROADCAST_STREAM, ROUND_STREAM, type Proposal, type Slot } from '../core/log.js';
import { compareText } from '../core/sorted.js';
import { join, type Vector } from '../core/vector.js';
import { slotKey } from '../machines/acceptor/ballot.js';
import { auditor } from '../machines/auditor/auditor.js';
import { listedAcceptors } from '../machines/founder/genesis.js';
import { causalPrecedence } from '../machines/replication/precedence.js';
import { streamer } from '../machines/streamer/streamer.js';
import { lineUp } from '../machines/voter/bundles.js';
import { caucus } from '../machines/voter/caucus.js';
import type { VotingOptions } from '../machines/voter/electorate.js';
import { sweeper } from '../machines/voter/sweeper.js';
import { voter } from '../machines/voter/voter.js';
import { decodeValue } from '../transport/value.js';
import { TOTAL_ORDER, type Strategy } from './contract.js';
import { streamerOn, streamsOf } from './streams.js';

function isTotal({ faults, deterministic }: VotingOptions): boolean {
  return deterministic || faults === 0;
}

/** As many groups of at least 2f + 1 as there can be; without groups, each voter is its own. */
function groupCount({ faults, deterministic }: VotingOptions, voters: number): number {
  return deterministic ? Math.max(1, Math.floor(voters / (2 * faults + 1))) : voters;
}

/** "Probabilistic Atomic Broadcast": leaderless rounds that end on n − f votes. */
export const pabcast: Strategy<VotingOptions> = {
  optionsIn(config) {
    const {
      faults = listedAcceptors(config).length < 3 ? 0 : 1,
      fanout,
      deterministic,
    } = config.ordering.pabcast;
    return { faults, fanout, deterministic };
  },
  schema: z.strictObject({
    faults: z.int().min(0),
    fanout: z.int().min(1).max(MAX_FANOUT),
    deterministic: z.boolean(),
  }),
  guarantees: (options) =>
    isTotal(options) ? TOTAL_ORDER : ['validity', 'integrity', 'agreement', 'fifoOrder'],
  layout(options, census) {
    const ids = census.config.nodes.map(({ id }) => id).sort(compareText);
    const groups = groupCount(options, ids.length);
    const voters = ids.map((node, at) => {
      const folder = isTotal(options) ? (census.folderOf(node) ?? null) : null;
      return { node, folder, group: Math.floor((at * groups) / ids.length) };
    });
    return { streams: streamsOf(census), voters, ownOrder: !isTotal(options) };
  },
  hasOwnGossip: true,
  needsWholeLog: () => true,
  charts: [streamer, voter, caucus, sweeper, auditor],
  roles(options, epoch) {
    const input = { options };
    const charts = [
      ...(epoch.votesHere ? [sweeper] : []),
      ...(epoch.hasOwnOrder ? [auditor] : []),
      // A folder that the epoch does not name may have forgotten its promises to the group.
      ...(options.deterministic && epoch.isVoterHere ? [caucus] : []),
    ];
    return [
      // The sweeper must not count on a nomination that a new voter has forgotten.
      { machine: voter, input, restartsWith: [sweeper] },
      ...charts.map((machine) => ({ machine, input })),
      ...streamerOn(epoch, epoch.hasOwnOrder ? causalPrecedence : undefined),
    ];
  },
  // First the rounds whose outcomes are stored, which may have been delivered; then the rest.
  tailOf(votes, replica) {
    const values = new Map(votes.map((vote) => [slotKey(vote), vote.value]));
    const valueOf = (slot: Slot): Uint8Array | undefined => values.get(slotKey(slot));
    const tail: Proposal[] = [];
    const extendTo = (target: Vector): void => {
      tail.push(...lineUp(join(replica.taken, tail), target, valueOf).bundles);
    };
    for (let slot = replica.settledSlot(ROUND_STREAM) + 1; ; slot++) {
      const value = valueOf({ stream: ROUND_STREAM, slot });
      if (!value) break;
      extendTo(decodeValue(value).outcome);
      tail.push({ stream: ROUND_STREAM, slot, value });
    }
    const bundles = votes.filter(({ stream }) => stream >= FIRST_BROADCAST_STREAM);
    for (const last of join(bundles)) extendTo([last]);
    return tail;
  },
  objection({ faults }, acceptors) {
    if (acceptors >= 2 * faults + 1) return undefined;
    return `pabcast with faults: ${faults} needs ${2 * faults + 1} acceptors, and the cluster has ${acceptors}`;
  },
  tolerance: ({ faults }) => faults,
  describe(options, { nodes }) {
    const lines = [`A round ends on ${nodes.length - options.faults} votes of ${nodes.length}.`];
    const groups = groupCount(options, nodes.length);
    if (!isTotal(options))
      lines.push('Nodes may deliver in different orders, and report it when they do.');
    else if (options.deterministic && groups === 1) {
      lines.push(
        'All nodes form one voting group; at this size "consensus" does the same job faster.',
      );
    } else if (options.deterministic) lines.push(`The nodes vote in ${groups} groups.`);
    return lines;
  },
};
