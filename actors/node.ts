import type { ClusterConfig, NodeConfig } from '../core/cluster.js';
import { TuttiError } from '../core/errors.js';
import { quote } from '../core/text.js';
import { withShortcut } from '../transport/shortcut.js';
import { agreementOn } from './agreement/calls.js';
import type { Node } from './api.js';
import { checkOptions, checkSignal, invalid } from './client/arguments.js';
import { ClusterClient } from './client/client.js';
import { withoutRepeats } from './quiet-logger.js';
import { deleteActor, listActors } from './replicated/catalogue.js';
import { closed } from './replicated/errors.js';
import { checkName, replicate } from './replicated/replicate.js';
import { Runtime, type RuntimeOptions } from './runtime.js';

const LISTED_IDS = 10;

type Listener = (event: never) => void;

export function findNode({ nodes }: ClusterConfig, id: unknown): NodeConfig {
  const node = nodes.find((each) => each.id === id);
  if (node) return node;
  const ids = nodes.slice(0, LISTED_IDS).map((each) => each.id);
  const known = ids.join(', ') + (nodes.length > LISTED_IDS ? ', ...' : '');
  const shown = typeof id === 'string' ? quote(id) : `of type ${typeof id}`;
  throw new TuttiError('INVALID_ARGUMENT', `the cluster has no node ${shown}; it has ${known}.`);
}

/** Left to itself, a client avoids nodes with `topics`: failing over to one would hide messages. */
export function completeNodes({ nodes }: ClusterConfig): readonly NodeConfig[] {
  const complete = nodes.filter(({ topics }) => !topics);
  return complete.length > 0 ? complete : nodes;
}

/** Starts a node on any host. Its own calls go through a client, as everyone else's do. */
export async function launchNode(
  options: Omit<RuntimeOptions, 'fail' | 'disorder' | 'divergence'>,
): Promise<Node> {
  const { config, self } = options;
  const host = { ...options.host, network: withShortcut(options.host, self) };
  const logger = withoutRepeats(options.logger, host.clock);

  let failure: TuttiError | undefined;
  let beginStopping = (): void => undefined;
  const stopping = new Promise<void>((resolve) => (beginStopping = resolve));
  const fail = (error: TuttiError): void => {
    failure = error;
    beginStopping();
  };

  const listeners = { disorder: new Set<Listener>(), divergence: new Set<Listener>() };
  // In a turn of its own, so that a listener which throws is the program's affair and not the node's.
  const telling = (name: keyof typeof listeners) => (event: object) => {
    for (const listener of listeners[name]) host.clock.defer(() => listener(event as never));
  };
  const [disorder, divergence] = [telling('disorder'), telling('divergence')];

  const runtime = new Runtime({ ...options, host, logger, fail, disorder, divergence });
  const { stage, desk } = runtime;
  try {
    await runtime.start();
  } catch (error) {
    await runtime.close();
    throw error;
  }
  const [forPeers, forClients] = [
    self.bind ?? self.endpoint,
    self.clientBind ?? self.clientEndpoint,
  ];
  logger.info(`Listening for peers on ${forPeers} and for clients on ${forClients}.`);

  // Made at its first use, as its pings would keep an idle node awake.
  let made: ClusterClient | undefined;
  const client = (): ClusterClient =>
    (made ??= new ClusterClient({ host, config, logger, nodes: [self], label: self.id }));
  const stopped = stopping.then(async () => {
    desk.closure = failure ?? closed();
    // The group is left last, so that what was sent to it is still in time.
    const closing = client()
      .close(failure)
      .then(() => desk.close(failure));
    await Promise.all([stage.close(failure), closing]);
    await runtime.close();
    if (failure)
      options.logger[failure.code === 'REMOVED' ? 'warn' : 'error'](`Stopped: ${failure.message}`);
    return failure;
  });

  return {
    id: self.id,
    stopped,
    broadcast: (payload, settings) => client().broadcast(payload, settings),
    messages: (settings) => client().messages(settings),
    status: () => client().status(),
    replicate: ((name, logic, settings) =>
      replicate(stage, name, logic, settings)) as Node['replicate'],
    actors: (settings) => listActors(stage, settings),
    deleteActor: (name, settings) => deleteActor(stage, name, settings),
    async elect(name, settings = {}) {
      checkOptions(settings, ['signal']);
      const [checked, signal] = [checkName(name), checkSignal(settings.signal)];
      stage.use();
      return stage.elections.stand(checked, signal);
    },
    ...agreementOn(desk, client),
    on(event: string, listener: Listener) {
      if ((event !== 'disorder' && event !== 'divergence') || typeof listener !== 'function') {
        throw invalid('on takes the name of an event, "disorder" or "divergence", and a function.');
      }
      listeners[event].add(listener);
      return () => void listeners[event].delete(listener);
    },
    async stop() {
      beginStopping();
      await stopped;
    },
  };
}
