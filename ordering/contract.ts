import type { OrderingConfig } from '../core/cluster.js';
import type { Guarantee } from '../core/guarantees.js';
import type { Role } from '../machines/context.js';
import type { EpochView } from '../machines/epoch.js';
import type { TailRule } from '../machines/sealer/ending.js';

/**
 * An ordering strategy. It has two duties: to order batches within an epoch, and to say what the
 * epoch's tail is when it is sealed. Retries, deduplication, repair and the change of epoch are
 * done for it.
 *
 * Its roles take `submit` events, tell `ordered` once an entry is on enough disks and `released`
 * on the node that should spread it, and say through `reportOrdering` when they can take batches.
 */
export interface Strategy {
  guarantees(config: OrderingConfig): readonly Guarantee[];
  /** The roles that it runs on one node, beside the acceptor and the sealer. */
  roles(epoch: EpochView, self: string): readonly Role[];
  readonly tailOf: TailRule;
}
