import { pick, sample } from '../../core/choice.js';
import type { Vector } from '../../core/vector.js';
import type { OfType, PeerMessage } from '../../transport/messages.js';
import { canSubmit, hasHealthyDisk, isLagging, type NodeContext } from '../context.js';
import { neighbourhoodOf } from '../overlay.js';
import { listedParticipants } from '../founder/genesis.js';
import { isAheadOf } from './peers.js';
import { topicMembersOf } from './topics.js';

/** Under a dissemination strategy, so many members at most ask a participant in one interval. */
const POLLING_MEMBERS = 100;

export function progressOf(
  node: NodeContext,
  asking: boolean,
  resting = false,
): OfType<PeerMessage, 'progress'> {
  const { standing, folderId: folder, holding } = node.replica;
  const partial = holding !== undefined;
  return {
    type: 'progress',
    ...standing,
    folder,
    serving: canSubmit(node),
    healthy: hasHealthyDisk(node),
    declinesStream: node.probation.declinesStream || partial,
    needsRelay: node.isStuck && !canSubmit(node),
    dropped: node.replica.history.soundFrom.length,
    storedEpoch: node.replica.storedEpoch,
    lagging: isLagging(node) || partial,
    partial,
    asking,
    resting,
  };
}

/** Lets the member know where to fetch what this node lacks. The peer is in this node's epoch. */
export function notePeerLog(
  node: NodeContext,
  peer: string,
  length: number,
  seen: Vector = [],
): void {
  const ours = node.replica.standing;
  const theirs = { length, seen, epochNumber: ours.epochNumber };
  if (!isAheadOf(theirs, ours)) return;
  node.peers.noteStanding(peer, theirs, 1 + patienceOf(node));
  node.tell({ type: 'behind' });
}

/** Who takes part in ordering; before the cluster has formed, who the file says will. */
function participantsOf({ replica, config }: NodeContext): readonly string[] {
  return replica.epoch?.participants ?? listedParticipants(config).map(({ id }) => id);
}

/** Whether the node's entries come as parcels, so that it is always a little behind. */
export function isCarriedTo(node: NodeContext): boolean {
  if (node.replica.holding) return true;
  return node.carrier !== undefined && !participantsOf(node).includes(node.self);
}

/** In election timeouts. A source must still be known when the wait for a parcel is over. */
export function patienceOf(node: NodeContext): number {
  const graceMs = isCarriedTo(node) ? (neighbourhoodOf(node)?.graceMs() ?? 0) : 0;
  return graceMs / node.config.timing.electionTimeoutMs;
}

/** Who is to be asked for the entries before one that a peer has passed on. */
export function whoMayLend(node: NodeContext, relay: string): string {
  if (!topicMembersOf(node).has(relay)) return relay;
  return pick(node.random, node.replica.epoch?.acceptors ?? []) ?? relay;
}

/** Under an overlay a plain member hears only its neighbours, and all of those may be lame. */
export function seekSource(node: NodeContext): void {
  const participants = participantsOf(node);
  if (!neighbourhoodOf(node) || participants.includes(node.self)) return;
  node.send(sample(node.random, participants, 1), progressOf(node, true));
}

/**
 * Participants tell each other how far they are. Any other node asks: all the participants, or in a
 * large cluster one of them, or under an overlay one neighbour.
 */
export function announceProgress(node: NodeContext, resting: boolean): void {
  const { self, replica, config, tuning, peers, random } = node;
  const participants = participantsOf(node);
  const others = participants.filter((id) => id !== self);
  const takesPart = replica.epoch !== undefined && others.length < participants.length;
  const partial = topicMembersOf(node);
  const lenders = neighbourhoodOf(node)
    ?.neighbours()
    .filter((id) => !partial.has(id));
  const neighbour = pick(random, lenders ?? []);
  const ask = (to: string | readonly string[]): void =>
    node.send(to, progressOf(node, true, resting));

  // All the nodes of an old epoch may have been replaced.
  if (replica.epoch && peers.isDeserted) {
    const listed = listedParticipants(node.directory.file).map(({ id }) => id);
    ask(
      sample(
        random,
        listed.filter((id) => id !== self && !participants.includes(id)),
        1,
      ),
    );
  }
  if (neighbour !== undefined) ask(neighbour);
  if (takesPart) node.send(others, progressOf(node, false, resting));
  // A stranger may mean that the cluster has formed anew, which only the acceptors can tell.
  else if (peers.foreign().length > 0 || others.length < participants.length) ask(others);
  else if (node.carrier) {
    // An overlay may fall apart, and then its islands would be level among themselves.
    if (random.fraction() * config.nodes.length < POLLING_MEMBERS) ask(sample(random, others, 1));
  } else if (neighbour === undefined) {
    const isLarge = config.nodes.length > tuning.detectorAboveNodes;
    // Few of them may be broadcasters, and without word of one the node can send nothing.
    const likely = peers.serving().length === 0 ? (replica.epoch?.broadcasters ?? []) : [];
    ask(
      isLarge ? [...new Set([...sample(random, others, 1), ...sample(random, likely, 1)])] : others,
    );
  }
}
