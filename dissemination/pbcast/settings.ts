// The parameters of "Bimodal Multicast", §4 and §5.1. A round lasts one heartbeat.
import { MiB } from '../../core/limits.js';
import type { Shape } from '../common/multicast-tree.js';

export interface Settings extends Shape {
  /** How many peers are sent a digest in a round. */
  readonly targets: number;
  /** For how many rounds a parcel is gossiped about. Times `targets`, it is the paper's fanout. */
  readonly keptRounds: number;
  /** What a member retransmits in a round. A larger parcel uses up the following rounds too. */
  readonly roundBytes: number;
  /** How many peers a member looks for, to gossip with. */
  readonly circleSize: number;
  /** Optimisation 7, which the paper's analysis leaves out. */
  readonly remulticasts: boolean;
  /** A source waits while so much is young. With one more parcel it must fit the buffer. */
  readonly windowParcels: number;
  readonly windowBytes: number;
}

export const DEFAULT_SETTINGS: Settings = {
  trees: 4,
  children: 4,
  targets: 1,
  keptRounds: 20,
  roundBytes: MiB,
  circleSize: 12,
  remulticasts: true,
  windowParcels: 4000,
  windowBytes: 16 * MiB,
};
