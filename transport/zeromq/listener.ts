import type { Observer } from 'zeromq';
import type { Left, Listener, Receive } from '../../core/host.js';
import type { Resolver } from './addresses.js';
import { bind, type Binding } from './bind.js';
import { ConnectionNames } from './connection-names.js';
import { frameOf, isSendable } from './frames.js';
import { Receiver } from './receiver.js';

export async function listen(
  endpoint: string,
  receive: Receive,
  resolver: Resolver,
  left?: Left,
): Promise<Listener> {
  return new RouterListener(await bind(endpoint, resolver), receive, left);
}

class RouterListener implements Listener {
  readonly #binding: Binding;
  readonly #receive: Receive;
  readonly #left: Left | undefined;
  readonly #receiver: Receiver;
  readonly #names = new ConnectionNames();
  #closing: Promise<void> | undefined;

  constructor(binding: Binding, receive: Receive, left: Left | undefined) {
    this.#binding = binding;
    this.#receive = receive;
    this.#left = left;
    this.#receiver = new Receiver(binding.socket, (parts) => this.#handUp(parts));
  }

  send(connection: string, frame: Uint8Array): void {
    const routingId = this.#names.routingIdOf(connection);
    if (this.#closing !== undefined || routingId === undefined || !isSendable(frame)) return;
    // A ROUTER does not fail on a peer that is gone or full: it drops the frame.
    void this.#binding.socket.send([routingId, frame]);
  }

  close(): Promise<void> {
    this.#closing ??= this.#release();
    return this.#closing;
  }

  #handUp(parts: Buffer[]): void {
    const routingId = parts.shift();
    if (routingId === undefined) return;
    const frame = frameOf(parts);
    // An empty message marks each end of a connection: what follows it is someone else's.
    const ended = frame.length === 0 ? this.#names.retire(routingId) : undefined;
    if (ended !== undefined) this.#left?.(ended);
    if (frame.length > 0) this.#receive(this.#names.nameOf(routingId), frame);
  }

  /** ZeroMQ frees the address on its own thread, and ends the socket's events after that. */
  async #release(): Promise<void> {
    this.#receiver.stop();
    this.#binding.removeFile?.();
    const events = this.#observe();
    this.#binding.socket.close();
    while (events?.closed === false) await events.receive();
  }

  #observe(): Observer | undefined {
    try {
      return this.#binding.socket.events;
    } catch {
      // Out of descriptors. Closing matters more than knowing when it is done.
      return undefined;
    }
  }
}
