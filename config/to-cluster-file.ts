import type { Bounds, ClusterConfig, NodeConfig, Retention } from '../core/cluster.js';
import type { ClusterFile, ClusterFileNode, ClusterFileOrdering } from './cluster-file.js';
import { exposureOf } from './endpoints.js';
import { DURATION, formatQuantity, SIZE } from './units.js';
import { literally } from './variables.js';

/**
 * The inverse of `loadConfig`, with every default but the roles written out. It says `security: none` only where
 * the endpoints call for it.
 */
export function toClusterFile(config: ClusterConfig): ClusterFile {
  const security = config.security ?? (config.nodes.some(exposureOf) && 'none');
  const file: ClusterFile = {
    name: config.name,
    dataDir: config.dataDir,
    durability: config.durability,
    ordering: { ...config.ordering, timed: toFileBounds(config.ordering.timed) },
    dissemination: config.dissemination,
    timing: {
      heartbeat: formatQuantity(config.timing.heartbeatMs, DURATION),
      electionTimeout: formatQuantity(config.timing.electionTimeoutMs, DURATION),
    },
    limits: { maxMessageSize: formatQuantity(config.limits.maxMessageBytes, SIZE) },
    ...(config.retention && { retention: toFileRetention(config.retention) }),
    ...(security && { security }),
    nodes: config.nodes.map(toFileNode),
  };
  // It is read again, and what a variable once gave must not be taken for another.
  return JSON.parse(JSON.stringify(file), (_key, value: unknown) =>
    typeof value === 'string' ? literally(value) : value,
  ) as ClusterFile;
}

function toFileBounds({ delayMs, skewMs }: Partial<Bounds>): ClusterFileOrdering['timed'] {
  return {
    ...(delayMs !== undefined && { delay: `${delayMs}ms` }),
    ...(skewMs !== undefined && { skew: `${skewMs}ms` }),
  };
}

function toFileRetention({ maxBytes, maxAgeMs }: Retention): ClusterFile['retention'] {
  return {
    ...(maxBytes && { maxBytes: formatQuantity(maxBytes, SIZE) }),
    ...(maxAgeMs && { maxAge: formatQuantity(maxAgeMs, DURATION) }),
  };
}

function toFileNode({ address, roles, hasDefaultRoles, ...rest }: NodeConfig): ClusterFileNode {
  return {
    ...rest,
    ...(!hasDefaultRoles && { roles }),
    ...(address && { address: address.join('.') }),
  };
}
