import type { ClusterConfig, NodeConfig } from '../core/cluster.js';
import { TuttiError } from '../core/errors.js';
import { quote } from '../core/text.js';
import { withShortcut } from '../transport/shortcut.js';
import type { Disorder, Node } from './api.js';
import { invalid } from './client/arguments.js';
import { ClusterClient } from './client/client.js';
import { withoutRepeats } from './quiet-logger.js';
import { Runtime, type RuntimeOptions } from './runtime.js';

const LISTED_IDS = 10;

export function findNode({ nodes }: ClusterConfig, id: unknown): NodeConfig {
  const node = nodes.find((each) => each.id === id);
  if (node) return node;
  const ids = nodes.slice(0, LISTED_IDS).map((each) => each.id);
  const known = ids.join(', ') + (nodes.length > LISTED_IDS ? ', ...' : '');
  const shown = typeof id === 'string' ? quote(id) : `of type ${typeof id}`;
  throw new TuttiError('INVALID_ARGUMENT', `the cluster has no node ${shown}; it has ${known}.`);
}

/** Starts a node on any host. Its own calls go through a client, as everyone else's do. */
export async function launchNode(
  options: Omit<RuntimeOptions, 'fail' | 'disorder'>,
): Promise<Node> {
  const { config, self } = options;
  const host = { ...options.host, network: withShortcut(options.host, self.clientEndpoint) };
  const logger = withoutRepeats(options.logger, host.clock);

  let failure: TuttiError | undefined;
  let beginStopping = (): void => undefined;
  const stopping = new Promise<void>((resolve) => (beginStopping = resolve));
  const fail = (error: TuttiError): void => {
    failure = error;
    beginStopping();
  };

  const listeners = new Set<(event: Disorder) => void>();
  // In a turn of its own, so that a listener which throws is the program's affair and not the node's.
  const disorder = (event: Disorder): void => {
    for (const listener of listeners) host.clock.defer(() => listener(event));
  };

  const runtime = new Runtime({ ...options, host, logger, fail, disorder });
  try {
    await runtime.start();
  } catch (error) {
    await runtime.close();
    throw error;
  }
  logger.info(`Listening for peers on ${self.endpoint} and for clients on ${self.clientEndpoint}.`);

  const client = new ClusterClient({ host, config, logger, nodes: [self], label: self.id });
  const stopped = stopping.then(async () => {
    await client.close(failure);
    await runtime.close();
    if (failure) options.logger.error(`Stopped: ${failure.message}`);
    return failure;
  });

  return {
    id: self.id,
    stopped,
    broadcast: (payload, settings) => client.broadcast(payload, settings),
    messages: (settings) => client.messages(settings),
    status: () => client.status(),
    on(event: string, listener) {
      if (event !== 'disorder' || typeof listener !== 'function') {
        throw invalid('on takes the name of an event, which is "disorder", and a function.');
      }
      listeners.add(listener);
      return () => void listeners.delete(listener);
    },
    async stop() {
      beginStopping();
      await stopped;
    },
  };
}
