// Apart from library.ts, so that users' compilers are not led into the types of the client's insides.
import type { ClusterConfig, NodeConfig } from '../../core/cluster.js';
import type { Host } from '../../core/host.js';
import type { Logger } from '../../core/logger.js';
import { chooseOwner } from '../../transport/keys/choice.js';
import { isKeyName } from '../../transport/keys/files.js';
import { Keyring } from '../../transport/keys/keyring.js';
import type { ConnectOptions } from '../api.js';
import { invalid } from '../client/arguments.js';
import { ClusterClient } from '../client/client.js';
import { completeNodes, findNode } from '../node.js';
import { withoutRepeats } from '../quiet-logger.js';
import { createRealHost, systemClock } from './host.js';
import { checkLogger, createLogger } from './logger.js';

/** With `apply` and the rest that the commands need, and `connect` hides. */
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

function chooseNodes(config: ClusterConfig, ids: unknown): readonly NodeConfig[] {
  if (ids === undefined) return completeNodes(config);
  if (!Array.isArray(ids) || ids.length === 0) throw invalid('nodes is a list of one id or more.');
  return [...new Set<unknown>(ids)].map((id) => findNode(config, id));
}
