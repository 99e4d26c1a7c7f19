import type { PeerMessage } from '../../transport/messages.js';
import { canSubmit, type NodeContext } from '../context.js';

export function progressOf(node: NodeContext, asking: boolean): PeerMessage {
  const { log, epoch, folderId: folder } = node.replica;
  const epochNumber = epoch?.number ?? 0;
  return {
    type: 'progress',
    length: log.length,
    epochNumber,
    folder,
    serving: canSubmit(node),
    asking,
  };
}
