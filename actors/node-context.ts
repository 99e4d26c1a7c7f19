import type { ClusterConfig } from '../core/cluster.js';
import type { Host } from '../core/host.js';
import { NOT_ORDERING, type NodeContext } from '../machines/context.js';
import type { Directory } from '../machines/directory.js';
import { Peers } from '../machines/member/peers.js';
import { Probation } from '../machines/streamer/probation.js';

type Given = 'self' | 'tuning' | 'logger' | 'replica' | 'planner' | 'run' | 'provenance';

export interface ContextParts extends Pick<
  NodeContext,
  Given | 'sightings' | 'send' | 'tell' | 'fail'
> {
  readonly host: Pick<Host, 'clock' | 'random'>;
  readonly timing: ClusterConfig['timing'];
  /** Asked each time, as it follows the log. */
  readonly directory: () => Directory;
}

/** A node as its roles first see it: it has heard from nobody, and orders nothing. */
export function createNodeContext({
  host,
  timing,
  directory,
  ...parts
}: ContextParts): NodeContext {
  const { clock, random } = host;
  return {
    get config() {
      return directory().config;
    },
    get directory() {
      return directory();
    },
    clock,
    random,
    peers: new Peers(clock, timing),
    probation: new Probation(clock, timing),
    ordering: NOT_ORDERING,
    overlay: undefined,
    carrier: undefined,
    membership: undefined,
    glimpses: [],
    isStalled: false,
    isAwaitingDisk: false,
    isStuck: false,
    floorCopiedAt: -Infinity,
    ...parts,
  };
}
