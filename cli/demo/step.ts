import type { Load } from './load.js';
import type { Progress } from '../output/progress.js';
import type { ScratchCluster } from './scratch-cluster.js';

export interface Stage {
  readonly cluster: ScratchCluster;
  readonly load: Load;
  readonly progress: Progress;
  /**
   * Releases the next share of the messages, and resolves once some are on the wire. A step
   * prepares first and strikes straight after this, so even a short run cannot end before it.
   */
  readonly proceed: () => Promise<void>;
}

/** Something done to the cluster under load. It gives its line of the result: a name and a text. */
export type Step = (stage: Stage) => Promise<[string, string]>;
