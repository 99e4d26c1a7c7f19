/** Checks each value, then how the values fit together. */
import { resolve } from 'node:path';
import type { ClusterConfig } from '../core/cluster.js';
import { formatEndpoint } from '../core/endpoint.js';
import type { TuttiError } from '../core/errors.js';
import { quote } from '../core/text.js';
import { isLoopback } from './endpoints.js';
import { completeNodes } from './nodes.js';
import { orderingProblems } from './ordering.js';
import { refusalOfAll, type Problem, type Source } from './problems.js';
import { MIN_HEARTBEATS_TO_ELECTION, settingsSchema, type Settings } from './schema.js';
import { DURATION, formatQuantity } from './units.js';

export function checkConfig(source: Source): ClusterConfig {
  const result = settingsSchema(source.folder).safeParse(source.data);
  if (!result.success) throw refusalIn(source, result.error.issues);
  const settings = result.data;
  const problems = [...timingProblems(settings), ...securityProblems(settings)];
  const nodes = completeNodes(settings.nodes, problems);
  problems.push(...orderingProblems(settings.ordering, nodes));
  if (problems.length > 0) throw refusalIn(source, problems);
  const { maxBytes, maxAge: maxAgeMs } = settings.retention;
  return {
    name: settings.name,
    dataDir: resolve(source.folder, settings.dataDir),
    durability: settings.durability,
    ordering: settings.ordering,
    dissemination: settings.dissemination,
    timing: {
      heartbeatMs: settings.timing.heartbeat,
      electionTimeoutMs: settings.timing.electionTimeout,
    },
    limits: { maxMessageBytes: settings.limits.maxMessageSize },
    ...((maxBytes ?? maxAgeMs) && { retention: { maxBytes, maxAgeMs } }),
    nodes,
  };
}

function refusalIn(source: Source, problems: readonly Problem[]): TuttiError {
  return refusalOfAll(
    problems.map(({ path, message }) => ({ place: source.locate(path), message })),
  );
}

function timingProblems({ timing }: Settings): Problem[] {
  const least = MIN_HEARTBEATS_TO_ELECTION * timing.heartbeat;
  if (timing.electionTimeout >= least) return [];
  const timeout = formatQuantity(timing.electionTimeout, DURATION);
  const cause = `electionTimeout ${timeout} is less than ${MIN_HEARTBEATS_TO_ELECTION} heartbeats`;
  const advice = `make it at least ${formatQuantity(least, DURATION)}, or shorten the heartbeat`;
  return [{ path: ['timing', 'electionTimeout'], message: `${cause}; ${advice}` }];
}

/** One line mends every exposed endpoint, so only the first is reported. */
function securityProblems({ security, nodes }: Settings): Problem[] {
  if (security !== undefined) return [];
  for (const [index, node] of nodes.entries()) {
    for (const key of ['endpoint', 'clientEndpoint'] as const) {
      const endpoint = node[key];
      if (endpoint === undefined || isLoopback(endpoint)) continue;
      const message =
        `${key} ${quote(formatEndpoint(endpoint))} is not loopback, and traffic to it would be ` +
        'unauthenticated and unencrypted; add "security: none" to accept that, or use 127.0.0.1';
      return [{ path: ['nodes', index, key], message }];
    }
  }
  return [];
}
