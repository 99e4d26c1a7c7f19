import type { ClusterConfig, NodeConfig, Retention } from '../core/cluster.js';
import { parseEndpoint } from '../core/endpoint.js';
import type { ClusterFile, ClusterFileNode } from './cluster-file.js';
import { isLoopback } from './endpoints.js';
import { DURATION, formatQuantity, SIZE } from './units.js';

/**
 * The inverse of `loadConfig`, with every default but the roles written out. It says `security: none` only where
 * the endpoints call for it.
 */
export function toClusterFile(config: ClusterConfig): ClusterFile {
  const endpoints = config.nodes.flatMap((node) => [node.endpoint, node.clientEndpoint]);
  return {
    name: config.name,
    dataDir: config.dataDir,
    durability: config.durability,
    ordering: config.ordering,
    dissemination: config.dissemination,
    timing: {
      heartbeat: formatQuantity(config.timing.heartbeatMs, DURATION),
      electionTimeout: formatQuantity(config.timing.electionTimeoutMs, DURATION),
    },
    limits: { maxMessageSize: formatQuantity(config.limits.maxMessageBytes, SIZE) },
    ...(config.retention && { retention: toFileRetention(config.retention) }),
    ...(endpoints.some(isExposed) && { security: 'none' }),
    nodes: config.nodes.map(toFileNode),
  };
}

function toFileRetention({ maxBytes, maxAgeMs }: Retention): ClusterFile['retention'] {
  return {
    ...(maxBytes && { maxBytes: formatQuantity(maxBytes, SIZE) }),
    ...(maxAgeMs && { maxAge: formatQuantity(maxAgeMs, DURATION) }),
  };
}

function isExposed(text: string): boolean {
  const endpoint = parseEndpoint(text);
  return endpoint !== undefined && !isLoopback(endpoint);
}

function toFileNode({ address, roles, hasDefaultRoles, ...rest }: NodeConfig): ClusterFileNode {
  return {
    ...rest,
    ...(!hasDefaultRoles && { roles }),
    ...(address && { address: address.join('.') }),
  };
}
