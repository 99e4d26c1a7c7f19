import { setTimeout as delay } from 'node:timers/promises';
import type { Event } from 'zeromq';
import { formatEndpoint } from '../../core/endpoint.js';
import { systemCode, TuttiError } from '../../core/errors.js';
import type { Entrance, Left, Listener, Receive } from '../../core/host.js';
import type { Keyring } from '../keys/keyring.js';
import type { Resolver } from './addresses.js';
import { bind, type Binding } from './bind.js';
import { ConnectionNames } from './connection-names.js';
import { frameOf, isSendable } from './frames.js';
import { Guard } from './guard.js';
import { runHandler } from './handlers.js';
import { Receiver } from './receiver.js';

const OUT_OF_DESCRIPTORS = ['EMFILE', 'ENFILE'];
const RETRY_MS = 100;

export interface ListenerOptions {
  readonly endpoint: string;
  readonly receive: Receive;
  readonly left: Left | undefined;
  readonly entrance: Entrance | undefined;
  readonly resolver: Resolver;
  readonly keyring: Keyring | undefined;
}

interface Post extends Binding {
  readonly guard: Guard | undefined;
  readonly receiver: Receiver;
  /** ZeroMQ frees the address on its own thread, and ends the socket's events after that. */
  readonly ended: Promise<void>;
}

/**
 * A ROUTER can neither change its key nor hang up on one caller. For either it is replaced, and
 * those who still may connect do so again.
 */
export class RouterListener implements Listener {
  readonly #options: ListenerOptions;
  readonly #names = new ConnectionNames();
  #post: Post | undefined;
  #replacing = Promise.resolve();
  #unwatch: (() => void) | undefined;
  #closing: Promise<void> | undefined;

  private constructor(options: ListenerOptions) {
    this.#options = options;
  }

  static async listen(options: ListenerOptions): Promise<Listener> {
    const listener = new RouterListener(options);
    await listener.#open(options.endpoint);
    listener.#unwatch = options.keyring?.watch(() => listener.#followKeys());
    listener.#followKeys();
    return listener;
  }

  send(connection: string, frame: Uint8Array): void {
    const routingId = this.#names.routingIdOf(connection);
    if (routingId === undefined || !isSendable(frame)) return;
    // A ROUTER does not fail on a peer that is gone or full: it drops the frame.
    void this.#post?.socket.send([routingId, frame]);
  }

  holderOf(proof: Uint8Array | null): ReturnType<Listener['holderOf']> {
    if (!this.#options.keyring) return 'anyone';
    return this.#post?.guard?.holderOf(proof) ?? 'nobody';
  }

  close(): Promise<void> {
    this.#unwatch?.();
    this.#closing ??= Promise.all([this.#release(), this.#replacing]).then(() => undefined);
    return this.#closing;
  }

  async #open(endpoint: string): Promise<void> {
    const { resolver, keyring, entrance } = this.#options;
    const guard = keyring && (await Guard.post(keyring, entrance));
    const binding = await bind(endpoint, resolver, guard).catch(async (error: unknown) => {
      await guard?.close();
      throw error;
    });
    const receiver = new Receiver(binding.socket, (parts) => this.#handUp(parts));
    this.#post = { ...binding, guard, receiver, ended: this.#observe(binding) };
  }

  async #release(): Promise<void> {
    const post = this.#post;
    if (!post) return;
    this.#post = undefined;
    post.receiver.stop();
    post.removeFile?.();
    post.socket.close();
    await post.ended;
    await post.guard?.close();
  }

  #followKeys(): void {
    if (!this.#post?.guard?.isOutdated) return;
    // At the same address, since the name server may be away.
    this.#replacing = this.#replace(formatEndpoint(this.#post.address)).catch((error: unknown) => {
      if (!this.#closing) this.#options.entrance?.failed(error);
    });
  }

  async #replace(endpoint: string): Promise<void> {
    do {
      await this.#release();
      for (const name of this.#names.retireAll())
        if (!this.#closing) runHandler(() => this.#options.left?.(name));
      await this.#reopen(endpoint);
    } while (this.#post && (this.#closing ?? this.#post.guard?.isOutdated));
  }

  /** Strangers can use up the descriptors for a while, and must not stop the node by that. */
  async #reopen(endpoint: string): Promise<void> {
    while (!this.#closing) {
      try {
        await this.#open(endpoint);
        return;
      } catch (error) {
        const cause = error instanceof TuttiError ? error.cause : error;
        if (!OUT_OF_DESCRIPTORS.includes(systemCode(cause) ?? '')) throw error;
        await delay(RETRY_MS);
      }
    }
  }

  #handUp(parts: Buffer[]): void {
    const routingId = parts.shift();
    if (routingId === undefined) return;
    const frame = frameOf(parts);
    // An empty message marks each end of a connection: what follows it is someone else's.
    const ended = frame.length === 0 ? this.#names.retire(routingId) : undefined;
    if (ended !== undefined) this.#options.left?.(ended);
    if (frame.length > 0) this.#options.receive(this.#names.nameOf(routingId), frame);
  }

  /** Read to the very end: ZeroMQ's thread blocks on an event that has nobody to take it. */
  async #observe({ events }: Binding): Promise<void> {
    const { entrance, keyring } = this.#options;
    while (!events.closed) {
      const text = explain(await events.receive(), keyring !== undefined);
      if (text !== undefined && !this.#closing) runHandler(() => entrance?.refused(text));
    }
  }
}

/** ZeroMQ does not say who it was. */
function explain(event: Event, hasKeys: boolean): string | undefined {
  const code = event.type === 'handshake:error:protocol' ? systemCode(event.error) : undefined;
  if (code === 'ERR_ZMTP_CRYPTOGRAPHIC')
    return 'a caller expects another key of this node than the one that it uses';
  if (code !== 'ERR_ZMTP_MECHANISM_MISMATCH') return undefined;
  return hasKeys
    ? 'a caller has no key, and this node\'s file has "security.keysDir"'
    : 'a caller has a key, and this node\'s file has no "security.keysDir"';
}
