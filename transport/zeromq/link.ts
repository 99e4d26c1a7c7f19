import { performance } from 'node:perf_hooks';
import { setTimeout as delay } from 'node:timers/promises';
import type { Endpoint } from '../../core/endpoint.js';
import type { Link, LinkHandlers } from '../../core/host.js';
import { addressesOf, usableEndpoint, type Resolver } from './addresses.js';
import { Connection } from './connection.js';
import { runHandler } from './handlers.js';
import { probe } from './probe.js';

const RETRY_MS = 100;

/** While a peer is away its name is looked up this often, to spare the name server. */
const LOOKUP_INTERVAL_MS = 500;

export function dial(endpoint: string, handlers: LinkHandlers, resolver: Resolver): Link {
  return new ReconnectingLink(usableEndpoint(endpoint), handlers, resolver);
}

/** Makes one connection after another. A malformed endpoint is one that never answers. */
class ReconnectingLink implements Link {
  readonly #endpoint: Endpoint | undefined;
  readonly #handlers: LinkHandlers;
  readonly #resolver: Resolver;
  readonly #closing = new AbortController();
  #addresses: readonly Endpoint[] = [];
  #nextLookupAt = 0;
  #connection: Connection | undefined;

  constructor(endpoint: Endpoint | undefined, handlers: LinkHandlers, resolver: Resolver) {
    this.#endpoint = endpoint;
    this.#handlers = handlers;
    this.#resolver = resolver;
    void this.#run();
  }

  send(frame: Uint8Array): void {
    this.#connection?.send(frame);
  }

  close(): void {
    this.#closing.abort();
    this.#connection?.close();
  }

  #isOpen(): boolean {
    return !this.#closing.signal.aborted;
  }

  async #run(): Promise<void> {
    while (this.#isOpen()) {
      await this.#lookUp();
      await this.#tryEachAddress();
      if (!this.#isOpen()) return;
      runHandler(() => this.#handlers.down());
      await delay(RETRY_MS, undefined, { signal: this.#closing.signal }).catch(() => undefined);
    }
  }

  async #lookUp(): Promise<void> {
    if (this.#endpoint === undefined || performance.now() < this.#nextLookupAt) return;
    // When the name server fails, the last answer is still the best guess.
    this.#addresses = await addressesOf(this.#endpoint, this.#resolver).catch(
      () => this.#addresses,
    );
    this.#nextLookupAt = performance.now() + LOOKUP_INTERVAL_MS;
  }

  async #tryEachAddress(): Promise<void> {
    for (const address of this.#addresses) {
      if (!this.#isOpen()) return;
      // A probe costs far less than a monitored DEALER, and most attempts find nobody.
      const failure = await probe(address, this.#closing.signal);
      if (failure === undefined && (await this.#connect(address))) {
        this.#nextLookupAt = 0;
        return;
      }
    }
  }

  /** Resolves once the connection is over, with whether it ever stood. */
  async #connect(address: Endpoint): Promise<boolean> {
    if (!this.#isOpen()) return false;
    try {
      this.#connection = new Connection(address);
    } catch {
      // Out of descriptors: an attempt that failed, like any other.
      return false;
    }
    const stood = await this.#connection.run(this.#handlers);
    this.#connection = undefined;
    return stood;
  }
}
