import { loadConfig } from '../../config/load.js';
import { DEFAULT_TUNING } from '../../core/tuning.js';
import { Keyring } from '../../transport/keys/keyring.js';
import type { Client, ConnectOptions, Node, StartNodeOptions } from '../api.js';
import { checkOptions, invalid } from '../client/arguments.js';
import { guardObserver, type InspectionObserver } from '../inspection/observer.js';
import { findNode, launchNode } from '../node.js';
import { createRealHost } from './host.js';
import { checkLogger, createLogger } from './logger.js';
import type { HttpMonitor } from './monitoring/http-monitor.js';
import { openClient } from './open-client.js';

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
  checkOptions(options, ['config', 'id', 'logger', 'inspect']);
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
  checkOptions(options, ['config', 'nodes', 'key', 'logger']);
  const client = openClient(await loadConfig(options.config), options);
  return {
    broadcast: (payload, settings) => client.broadcast(payload, settings),
    messages: (settings) => client.messages(settings),
    status: () => client.status(),
    close: () => client.close(),
  };
}

function checkObserver(observer: unknown): InspectionObserver | undefined {
  const next = typeof observer === 'object' && observer && 'next' in observer && observer.next;
  const isFit = observer === undefined || [observer, next].some((it) => typeof it === 'function');
  if (isFit) return observer as InspectionObserver | undefined;
  throw invalid('inspect is a function, or an observer with a next method.');
}
