/** Checks each value, then how the values fit together. */
import { resolve } from 'node:path';
import {
  MIN_HEARTBEATS_TO_ELECTION,
  type ClusterConfig,
  type NodeConfig,
} from '../core/cluster.js';
import type { TuttiError } from '../core/errors.js';
import { quote } from '../core/text.js';
import { exposureOf } from './endpoints.js';
import { completeNodes } from './nodes.js';
import { orderingProblems } from './ordering.js';
import { refusalOfAll, type Problem, type Source } from './problems.js';
import { settingsSchema, type Settings } from './schema.js';
import { DURATION, formatQuantity } from './units.js';

export function checkConfig(source: Source): ClusterConfig {
  const result = settingsSchema(source.folder).safeParse(source.data);
  if (!result.success) throw refusalIn(source, result.error.issues);
  const settings = result.data;
  const { security } = settings;
  const problems = timingProblems(settings);
  const nodes = completeNodes(settings.nodes, problems);
  if (security === undefined) problems.push(...exposureProblems(nodes));
  problems.push(...orderingProblems(settings, nodes));
  if (problems.length > 0) throw refusalIn(source, problems);
  const { maxBytes, maxAge: maxAgeMs } = settings.retention;
  return {
    name: settings.name,
    dataDir: resolve(source.folder, settings.dataDir),
    durability: settings.durability,
    ordering: settings.ordering,
    dissemination: settings.dissemination,
    timing: settings.timing,
    limits: { maxMessageBytes: settings.limits.maxMessageSize },
    ...((maxBytes ?? maxAgeMs) && { retention: { maxBytes, maxAgeMs } }),
    ...(typeof security === 'object' && {
      security: { keysDir: resolve(source.folder, security.keysDir) },
    }),
    nodes,
  };
}

function refusalIn(source: Source, problems: readonly Problem[]): TuttiError {
  return refusalOfAll(
    problems.map(({ path, message }) => ({ place: source.locate(path), message })),
  );
}

function timingProblems({ timing }: Settings): Problem[] {
  const least = MIN_HEARTBEATS_TO_ELECTION * timing.heartbeatMs;
  if (timing.electionTimeoutMs >= least) return [];
  const timeout = formatQuantity(timing.electionTimeoutMs, DURATION);
  const cause = `electionTimeout ${timeout} is less than ${MIN_HEARTBEATS_TO_ELECTION} heartbeats`;
  const advice = `make it at least ${formatQuantity(least, DURATION)}, or shorten the heartbeat`;
  return [{ path: ['timing', 'electionTimeout'], message: `${cause}; ${advice}` }];
}

/** One line mends every exposed endpoint, so only the first is reported. */
function exposureProblems(nodes: readonly NodeConfig[]): Problem[] {
  for (const [index, node] of nodes.entries()) {
    const key = exposureOf(node);
    if (key === undefined) continue;
    const message =
      `${key} ${quote(node[key] ?? '')} is not loopback, and traffic to it would be ` +
      'unauthenticated and unencrypted; add "security: { keysDir: keys }" and run "tutti keygen", ' +
      'or add "security: none" to accept that';
    return [{ path: ['nodes', index, key], message }];
  }
  return [];
}
