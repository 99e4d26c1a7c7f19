import { loadConfig } from '../../config/load.js';
import type { ClusterConfig, NodeConfig } from '../../core/cluster.js';
import type { Host } from '../../core/host.js';
import type { Logger } from '../../core/logger.js';
import { DEFAULT_TUNING } from '../../core/tuning.js';
import { chooseOwner } from '../../transport/keys/choice.js';
import { isKeyName } from '../../transport/keys/files.js';
import { Keyring } from '../../transport/keys/keyring.js';
import type { Client, ConnectOptions, Node, StartNodeOptions } from '../api.js';
import { checkOptions, invalid } from '../client/arguments.js';
import { ClusterClient } from '../client/client.js';
import { guardObserver, type InspectionObserver } from '../inspection/observer.js';
import { findNode, launchNode } from '../node.js';
import { withoutRepeats } from '../quiet-logger.js';
import { createRealHost, systemClock } from './host.js';
import { createLogger, LOG_LEVELS } from './logger.js';
import type { HttpMonitor } from './monitoring/http-monitor.js';

/**
 * Runs one node of a cluster in this process. It resolves once the node listens, and does not wait
 * for the others.
 *
 * @example
 * const node = await startNode({ config: 'cluster.config.yaml', id: 'a' });
 * await node.broadcast('hello');
 * await node.stop();
 */
export async function startNode(options: StartNodeOptions): Promise<Node> {
  checkOptions(options);
  const config = await loadConfig(options.config);
  const self = findNode(config, options.id);
  const logger = checkLogger(options.logger) ?? createLogger('warn', self.id);
  const observer = checkObserver(options.inspect);
  const inspect = observer && guardObserver(observer, self.id, logger);
  const owner = { kind: 'node', name: self.id } as const;
  const real = createRealHost(
    config.security && new Keyring(config.security.keysDir, owner, logger),
  );
  const monitor = self.http === undefined ? undefined : await monitorAt(self.http);
  const host = { ...real, disk: monitor?.timing(real.disk) ?? real.disk };
  return launchNode({ host, config, self, logger, inspect, monitor, tuning: DEFAULT_TUNING });
}

/** Its library is loaded only for a node that has `http`. */
async function monitorAt(address: string): Promise<HttpMonitor> {
  const monitoring = await import('./monitoring/http-monitor.js');
  return new monitoring.HttpMonitor(address);
}

/**
 * Makes a client of a cluster. It resolves at once; its calls wait for a node to answer.
 *
 * @example
 * const client = await connect({ config: 'cluster.config.yaml' });
 * await client.broadcast('hello');
 * await client.close();
 */
export async function connect(options: ConnectOptions): Promise<Client> {
  checkOptions(options);
  const client = openClient(await loadConfig(options.config), options);
  return {
    broadcast: (payload, settings) => client.broadcast(payload, settings),
    messages: (settings) => client.messages(settings),
    status: () => client.status(),
    close: () => client.close(),
  };
}

/** For the commands, which also need `apply`. The package does not export it. */
export function openClient(
  config: ClusterConfig,
  options: Omit<ConnectOptions, 'config'> = {},
): ClusterClient {
  const nodes = chooseNodes(config, options.nodes);
  const logger = withoutRepeats(checkLogger(options.logger) ?? createLogger('warn'), systemClock);
  const keyring = clientKeyring(config, options.key, logger);
  return new ClusterClient({
    host: createRealHost(keyring),
    config,
    logger,
    nodes,
    followsRoster: options.nodes === undefined,
    label: 'client',
    keyName: keyring?.owner.kind === 'client' ? keyring.owner.name : undefined,
  });
}

/** For a command that dials nodes by itself. */
export function createClientHost(config: ClusterConfig, key: string | undefined): Host {
  return createRealHost(clientKeyring(config, key, createLogger('warn')));
}

function clientKeyring(
  { security }: ClusterConfig,
  key: unknown,
  logger: Logger,
): Keyring | undefined {
  if (key !== undefined && (typeof key !== 'string' || !isKeyName(key)))
    throw invalid('key is the name of a key, such as "app", and not a path or the key itself.');
  return security && new Keyring(security.keysDir, chooseOwner(security.keysDir, key), logger);
}

/** Left to itself, a client avoids nodes with `topics`: failing over to one would hide messages. */
function chooseNodes(config: ClusterConfig, ids: unknown): readonly NodeConfig[] {
  if (ids === undefined) {
    const complete = config.nodes.filter(({ topics }) => !topics);
    return complete.length > 0 ? complete : config.nodes;
  }
  if (!Array.isArray(ids) || ids.length === 0) throw invalid('nodes is a list of one id or more.');
  return [...new Set<unknown>(ids)].map((id) => findNode(config, id));
}

function checkObserver(observer: unknown): InspectionObserver | undefined {
  const next = typeof observer === 'object' && observer && 'next' in observer && observer.next;
  const isFit = observer === undefined || [observer, next].some((it) => typeof it === 'function');
  if (isFit) return observer as InspectionObserver | undefined;
  throw invalid('inspect is a function, or an observer with a next method.');
}

function checkLogger(logger: Logger | undefined): Logger | undefined {
  if (!logger || LOG_LEVELS.every((level) => typeof logger[level] === 'function')) return logger;
  throw invalid(`logger needs the methods ${LOG_LEVELS.join(', ')}.`);
}
