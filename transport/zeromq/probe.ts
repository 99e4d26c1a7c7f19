import { connect, type Socket } from 'node:net';
import type { Endpoint } from '../../core/endpoint.js';
import { systemCode } from '../../core/errors.js';
import { CONNECT_TIMEOUT_MS } from './sockets.js';

/**
 * Connects with a plain socket and hangs up. Resolves with the code of the failure, such as
 * `ECONNREFUSED`, or with nothing if something listens at the address.
 */
export function probe(address: Endpoint, signal?: AbortSignal): Promise<string | undefined> {
  return new Promise((resolve) => {
    const socket =
      address.scheme === 'ipc'
        ? connect({ path: address.path })
        : connect(address.port, address.host);
    const timer = setTimeout(finish, CONNECT_TIMEOUT_MS, 'ETIMEDOUT');

    function finish(failure?: string): void {
      clearTimeout(timer);
      signal?.removeEventListener('abort', abort);
      socket.destroy();
      resolve(failure);
    }

    function abort(): void {
      finish('ECANCELED');
    }

    signal?.addEventListener('abort', abort);
    socket.on('error', (error) => finish(systemCode(error) ?? 'EIO'));
    socket.on('connect', () => {
      const isEcho = address.scheme === 'tcp' && isConnectedToItself(socket);
      // A reset leaves no TIME_WAIT behind to keep the listener from its port.
      if (isEcho) socket.resetAndDestroy();
      finish(isEcho ? 'ECONNREFUSED' : undefined);
    });
  });
}

/** The kernel may pick the very port that is being dialled as the source, while it is free. */
function isConnectedToItself(socket: Socket): boolean {
  return socket.localPort === socket.remotePort && socket.localAddress === socket.remoteAddress;
}
