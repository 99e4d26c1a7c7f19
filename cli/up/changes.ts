import { isDeepStrictEqual } from 'node:util';
import type { ClusterConfig } from '../../core/cluster.js';
import { compareText } from '../../core/sorted.js';

type Setting = Exclude<keyof ClusterConfig, 'ordering'>;

/** A file with another `identity` describes another cluster, so its ordering is not for this one. */
const KINDS: Readonly<Record<Setting, 'identity' | 'local'>> = {
  name: 'identity',
  durability: 'identity',
  nodes: 'identity',
  dataDir: 'local',
  dissemination: 'local',
  timing: 'local',
  limits: 'local',
  retention: 'local',
};

export interface Changes {
  /** The keys of the edited file that running nodes cannot take up. */
  readonly notLive: readonly string[];
  readonly isSameCluster: boolean;
}

export function changesBetween(running: ClusterConfig, edited: ClusterConfig): Changes {
  const [before, after] = [withSortedNodes(running), withSortedNodes(edited)];
  const settings = Object.keys(KINDS) as Setting[];
  const notLive = settings.filter((key) => !isDeepStrictEqual(before[key], after[key]));
  return { notLive, isSameCluster: notLive.every((key) => KINDS[key] === 'local') };
}

function withSortedNodes(config: ClusterConfig): ClusterConfig {
  const nodes = config.nodes.toSorted((left, right) => compareText(left.id, right.id));
  return { ...config, nodes };
}
