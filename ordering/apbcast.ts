import { z } from 'zod';
import { gossiper } from '../dissemination/gossiper.js';
import { biasesOf } from '../machines/root/bias.js';
import { feeder } from '../machines/root/feeder.js';
import { configurationOf, Merge } from '../machines/root/merge.js';
import { root } from '../machines/root/root.js';
import type { ApbcastOptions } from '../machines/overlay.js';
import { streamer } from '../machines/streamer/streamer.js';
import { defaultLevels, Tree, type Subgroup } from '../membership/tree.js';
import { viewer } from '../membership/viewer.js';
import { decodeValue } from '../transport/value.js';
import { MAX_FANOUT, MAX_LEVELS } from '../core/limits.js';
import { TOTAL_ORDER, type Strategy } from './contract.js';
import { streamerOn, streamsOf } from './streams.js';

const LISTED_SUBGROUPS = 24;
const LISTED_MEMBERS = 12;

/** "Atomic Probabilistic Broadcast": roots merge the broadcasters' streams, and gossip carries them. */
export const apbcast: Strategy<ApbcastOptions> = {
  optionsIn({ ordering, nodes }) {
    const { levels = defaultLevels(nodes), representatives, fanout, gaps } = ordering.apbcast;
    return { levels, representatives, fanout, gaps };
  },
  schema: z.strictObject({
    levels: z.int().min(2).max(MAX_LEVELS),
    representatives: z.int().min(1).max(MAX_FANOUT),
    fanout: z.int().min(1).max(MAX_FANOUT),
    gaps: z.enum(['repair', 'skip']),
  }),
  guarantees: ({ gaps }) =>
    gaps === 'repair' ? TOTAL_ORDER : ['integrity', 'totalOrder', 'samePositions'],
  layout({ gaps }, census) {
    const streams = streamsOf(census);
    const biases = biasesOf(streams.map(({ node }) => census.rateOf(node)));
    const biased = streams.map((stream, at) => ({ ...stream, bias: biases[at] ?? 0 }));
    return { streams: biased, skipsGaps: gaps === 'skip' };
  },
  hasOwnGossip: true,
  needsWholeLog: (options, { nodes }, id) => Tree.of(nodes, options).mayBeRoot(id),
  charts: [viewer, gossiper, root, streamer, feeder],
  // The viewer is first, as it makes the overlay that the others use.
  roles: (options, epoch) => [
    { machine: viewer, input: { options } },
    { machine: gossiper, input: { options } },
    { machine: root },
    ...streamerOn(epoch),
    // A new feeder knows nothing of what the stream has stored, so a seal must deliver that.
    ...(epoch.broadcastsHere ? [{ machine: feeder, restartsWith: [streamer] }] : []),
  ],
  // Roots have merged only what a majority stores, so each has a beginning of this.
  tailOf(votes, replica, { layout }) {
    const merge = new Merge(layout, configurationOf(replica));
    for (const { stream, slot, value } of votes) {
      merge.offer({ stream, slot, value, time: decodeValue(value).stamp?.time ?? 0 });
    }
    return merge
      .take('sealed')
      .flatMap(({ stream, slot, value }) => (value ? [{ stream, slot, value }] : []));
  },
  describe(options, { nodes }) {
    const { whole } = Tree.of(nodes, options);
    const fewest = Math.min(...whole.parts.map(({ representatives }) => representatives.length));
    const hidden = whole.parts.length - LISTED_SUBGROUPS;
    return [
      `A tree of ${options.levels} levels, with ${whole.parts.length} top-level subgroups:`,
      ...whole.parts
        .slice(0, LISTED_SUBGROUPS)
        .flatMap((part) => outline(part, [], nodes.length <= 100)),
      ...(hidden > 0 ? [`  and ${hidden} more`] : []),
      `Each subgroup goes on without a pause through the loss of ${fewest - 1} of its roots. ` +
        'After more, it elects others.',
      'A broadcaster that fails pauses the merge until a new epoch leaves it out.',
    ];
  },
};

function outline(subgroup: Subgroup, prefix: readonly number[], isDetailed: boolean): string[] {
  const { infix, members, parts, representatives } = subgroup;
  const address = [...prefix, infix];
  const title = `${'  '.repeat(address.length)}${address.join('.')}`;
  const who = `${prefix.length === 0 ? 'roots' : 'representatives'} ${representatives.join(', ')}`;
  const isLowest = parts.every((part) => part.parts.length === 0);
  const listed =
    isLowest && members.length <= LISTED_MEMBERS ? members.join(', ') : `${members.length} members`;
  const below =
    isDetailed && !isLowest ? parts.flatMap((part) => outline(part, address, isDetailed)) : [];
  return [`${title}: ${listed} (${who})`, ...below];
}
