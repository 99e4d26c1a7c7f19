import type { ClusterConfig } from '../../core/cluster.js';
import type { SimCluster } from '../cluster.js';
import type { Dice } from '../dice.js';
import type { Names } from '../disk.js';
import type { Operator } from '../operator.js';
import type { Swapper } from '../swapper.js';
import type { Workload } from '../workload.js';
import type { Allowance } from './allowance.js';
import type { Troubles } from './troubles.js';

export interface Cast {
  readonly cluster: SimCluster;
  readonly workload: Workload;
  readonly clients: readonly string[];
  /** Absent: the strategy stays as it is. */
  readonly swapper: Swapper | undefined;
  /** Absent: the nodes stay as they are. */
  readonly operator: Operator | undefined;
  /** The data folders of another cluster with the same name and nodes. */
  readonly foreignFolders: ReadonlyMap<string, Names>;
  readonly startNode: (id: string, file?: ClusterConfig) => void;
  readonly startClient: (machine: string) => void;
}

/** What a fault has to work with. */
export interface Scene extends Cast {
  readonly dice: Dice;
  readonly allowance: Allowance;
  readonly troubles: Troubles;
}

/** Brings one fault down on a node, or near it, and tells whether that could be done now. */
export type Inflict = (scene: Scene, id: string) => boolean;

export function startAgain({ cluster, startNode }: Scene, id: string, file?: ClusterConfig): void {
  if (cluster.ids.includes(id)) startNode(id, file && { ...file, nodes: cluster.fileOf(id).nodes });
}
