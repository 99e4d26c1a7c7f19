import { performance } from 'node:perf_hooks';
import type { Dealer, EventType, Observer } from 'zeromq';
import { formatEndpoint, type Endpoint } from '../../core/endpoint.js';
import type { LinkHandlers } from '../../core/host.js';
import { frameOf, isSendable } from './frames.js';
import { runHandler } from './handlers.js';
import { Receiver } from './receiver.js';
import { createDealer, HANDSHAKE_TIMEOUT_MS, type Pass } from './sockets.js';

const FAILURES: ReadonlySet<EventType> = new Set(['disconnect', 'connect:retry']);

/** `hungUp`: the other end broke the handshake off. `unwelcome`: it did so for our key. */
export type Ending = 'stood' | 'failed' | 'hungUp' | 'unwelcome';

function dropFrame(): void {
  // The queue is full.
}

/**
 * One connection of a link, on a DEALER of its own. The socket ends with the connection, so no
 * frame, in either direction, crosses from one connection into the next.
 */
export class Connection {
  readonly #socket: Dealer;
  readonly #events: Observer;
  #receiver: Receiver | undefined;
  #closed = false;

  /** Throws if the system has no socket to give. */
  constructor(address: Endpoint, pass?: Pass) {
    this.#socket = createDealer(address, pass);
    try {
      this.#events = this.#socket.events;
    } catch (error) {
      this.#socket.close();
      throw error;
    }
    try {
      this.#socket.connect(formatEndpoint(address));
    } catch {
      // `run` sees the socket end, and reports a connection that never stood.
      this.close();
    }
  }

  /** Resolves once the connection is over. */
  async run(handlers: Pick<LinkHandlers, 'up' | 'receive'>): Promise<Ending> {
    const start = performance.now();
    let ending: Ending = 'failed';
    // Read to the very end: ZeroMQ's thread blocks on an event that has nobody to take it.
    while (!this.#events.closed) {
      const { type } = await this.#events.receive();
      if (this.#closed) continue;
      if (type === 'handshake:error:auth') {
        ending = 'unwelcome';
        this.close();
      } else if (type === 'handshake') {
        ending = 'stood';
        this.#receiver = new Receiver(this.#socket, (parts) => handlers.receive(frameOf(parts)));
        runHandler(() => handlers.up());
      } else if (FAILURES.has(type)) {
        // A process that is stopped lets the handshake time out instead.
        const isPrompt = performance.now() - start < HANDSHAKE_TIMEOUT_MS / 2;
        if (ending === 'failed' && type === 'disconnect' && isPrompt) ending = 'hungUp';
        // The peer's last frames may say why it left.
        await this.#receiver?.drained();
        this.close();
      }
    }
    return ending;
  }

  send(frame: Uint8Array): void {
    if (this.#closed || this.#receiver === undefined || !isSendable(frame)) return;
    this.#socket.send(frame).catch(dropFrame);
  }

  close(): void {
    this.#closed = true;
    this.#receiver?.stop();
    this.#socket.close();
  }
}
