import type { Entry } from '../../core/log.js';
import { isDamage } from '../../storage/errors.js';
import type { NodeContext } from '../context.js';

/** Damage goes to the mender, and whoever asked will ask again. Any other failure stops the node. */
export function noteFailedRead(node: NodeContext, error: unknown): void {
  if (!isDamage(error)) {
    node.fail(error);
    return;
  }
  node.logger.warn(`Cannot read, as ${error.message}`);
  node.tell({ type: 'damageFound' });
}

export function orNothing(node: NodeContext, page: Promise<Entry[]>): Promise<Entry[]> {
  return page.catch((error: unknown) => {
    noteFailedRead(node, error);
    return [];
  });
}
