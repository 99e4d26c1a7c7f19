import type { AnyStateMachine } from 'xstate';
import type { ZodType } from 'zod';
import type { ClusterConfig } from '../core/cluster.js';
import type { Guarantee } from '../core/guarantees.js';
import type { Role } from '../machines/context.js';
import type { EpochView } from '../machines/epoch.js';
import type { Census } from '../machines/plan.js';
import type { TailRule } from '../machines/sealer/ending.js';
import type { Layout } from '../transport/value.js';

/**
 * An ordering strategy. It has two duties: to order batches within an epoch, and to say what the
 * epoch's tail is when it is sealed. Retries, deduplication, repair and the change of epoch are
 * done for it.
 *
 * Its roles take `submit` events, say through `reportOrdering` when they can, and tell `ordered`
 * once an entry is on enough disks.
 */
export interface Strategy<Options extends object = object> {
  /** What the file says for it, with every default filled in. An epoch records this as JSON. */
  optionsIn(config: ClusterConfig): Options;
  /** Checks options that come from elsewhere. */
  readonly schema: ZodType<Options>;
  guarantees(options: Options): readonly Guarantee[];
  /** Who does what in an epoch that is about to begin. */
  layout(options: Options, census: Census): Partial<Layout>;
  /** The roles that it runs on one node, beside the acceptor and the sealer. */
  roles(options: Options, epoch: EpochView, self: string): readonly Role[];
  /** Every chart that `roles` may give, for `tutti export`. */
  readonly charts: readonly AnyStateMachine[];
  readonly tailOf: TailRule;
  /** Its roles carry entries to all members, so the file's `dissemination` does not apply. */
  readonly hasOwnGossip?: boolean;

  /** Why so many acceptors will not do, if they will not. */
  objection?(options: Options, acceptors: number): string | undefined;
  /** How many nodes of any kind may be down, where that is a limit beside the acceptors'. */
  tolerance?(options: Options): number;
  /** Whether a plain member needs every entry, whatever its topics. */
  needsWholeLog?(options: Options, config: ClusterConfig, node: string): boolean;
  /** Lines for `tutti check`. */
  describe?(options: Options, config: ClusterConfig): string[];
}

export const TOTAL_ORDER: readonly Guarantee[] = [
  'validity',
  'integrity',
  'agreement',
  'fifoOrder',
  'causalOrder',
  'totalOrder',
  'prefix',
  'durability',
];
