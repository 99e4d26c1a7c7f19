import type { NodeContext } from '../machines/context.js';
import type { PeerMessage } from '../transport/messages.js';

const COPYING = new Set<PeerMessage['type']>([
  'fetch',
  'entries',
  'excerpts',
  'fetchSnapshot',
  'snapshotPart',
  'wantSpares',
  'spares',
  'inquiry',
  'sighting',
  'survey',
]);

/**
 * What is heard of a message from a node that has been removed, or not yet added. It may copy the
 * log, to learn where it stands, and serve it. It has no say in anything.
 */
export function fromOutsider(node: NodeContext, message: PeerMessage): PeerMessage | undefined {
  if (message.type !== 'progress') return COPYING.has(message.type) ? message : undefined;
  // One that still takes itself for an acceptor expects to be told of progress unasked.
  const asking = message.asking || message.epochNumber < node.replica.standing.epochNumber;
  return Object.assign(message, { asking, serving: false, needsRelay: false });
}
