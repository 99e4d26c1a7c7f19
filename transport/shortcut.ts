import type { NodeConfig } from '../core/cluster.js';
import type { Host, Link, LinkHandlers, Network, Receive } from '../core/host.js';

const PREFIX = 'shortcut ';

export function isShortcut(connection: string): boolean {
  return connection.startsWith(PREFIX);
}

/**
 * A network on which this process reaches its own client endpoint without a socket. An
 * embedded node's `broadcast` and `messages` are then those of any client, and no second path.
 */
export function withShortcut(
  { network, clock }: Host,
  { id, clientEndpoint: endpoint }: NodeConfig,
): Network {
  const links = new Map<string, LinkHandlers>();
  let receive: Receive | undefined;
  let made = 0;

  function dialDirectly(handlers: LinkHandlers): Link {
    const connection = `${PREFIX}${++made}`;
    links.set(connection, handlers);
    clock.defer(() => links.get(connection)?.up());
    return {
      send: (frame) => clock.defer(() => receive?.(connection, frame)),
      close: () => links.delete(connection),
    };
  }

  return {
    dial: (to, handlers, node) =>
      to === endpoint && node === id ? dialDirectly(handlers) : network.dial(to, handlers, node),
    async listen(at, receiver, left, entrance) {
      const listener = await network.listen(at, receiver, left, entrance);
      if (!entrance?.admitsClients) return listener;
      receive = receiver;
      return {
        send(connection, frame) {
          if (links.has(connection)) clock.defer(() => links.get(connection)?.receive(frame));
          else listener.send(connection, frame);
        },
        holderOf: (proof) => listener.holderOf(proof),
        close() {
          receive = undefined;
          return listener.close();
        },
      };
    },
  };
}
