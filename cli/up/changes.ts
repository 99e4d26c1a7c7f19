import { isDeepStrictEqual } from 'node:util';
import type { ClusterConfig } from '../../core/cluster.js';
import { compareText } from '../../core/sorted.js';

type Setting = Exclude<keyof ClusterConfig, 'ordering' | 'dissemination' | 'nodes'>;

/** A file with another `identity` describes another cluster, so nothing in it is for this one. */
const KINDS: Readonly<Record<Setting, 'identity' | 'local'>> = {
  name: 'identity',
  durability: 'identity',
  dataDir: 'local',
  timing: 'local',
  limits: 'local',
  retention: 'local',
  security: 'local',
};

/** A node's keys that are no business of the cluster's. */
const LISTENING = ['bind', 'clientBind', 'http'] as const;

export interface Changes {
  /** The keys of the edited file that running nodes cannot take up. */
  readonly notLive: readonly string[];
  readonly isSameCluster: boolean;
  readonly hasOtherNodes: boolean;
}

export function changesBetween(running: ClusterConfig, edited: ClusterConfig): Changes {
  const settings = Object.keys(KINDS) as Setting[];
  const notLive = settings.filter((key) => !isDeepStrictEqual(running[key], edited[key]));
  const before = new Map(running.nodes.map((node) => [node.id, node]));
  const listening = LISTENING.filter((key) =>
    edited.nodes.some((node) => {
      const earlier = before.get(node.id);
      // One that moves is restarted anyway.
      return earlier?.endpoint === node.endpoint && earlier[key] !== node[key];
    }),
  );
  return {
    notLive: [...notLive, ...listening],
    isSameCluster: notLive.every((key) => KINDS[key] === 'local'),
    hasOtherNodes: !isDeepStrictEqual(asWritten(running), asWritten(edited)),
  };
}

/** Without what follows from the order of the list. */
function asWritten({ nodes }: ClusterConfig): object[] {
  return nodes
    .toSorted((left, right) => compareText(left.id, right.id))
    .map((node) => ({ ...node, ...Object.fromEntries(LISTENING.map((key) => [key, null])) }))
    .map((node) => (node.hasDefaultRoles ? { ...node, roles: [] } : node));
}
