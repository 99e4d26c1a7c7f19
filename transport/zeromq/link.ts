import { performance } from 'node:perf_hooks';
import { setTimeout as delay } from 'node:timers/promises';
import type { Endpoint } from '../../core/endpoint.js';
import type { Link, LinkHandlers } from '../../core/host.js';
import { describeOwner } from '../../core/rights.js';
import { abbreviated, type KeyPair } from '../keys/curve.js';
import type { PublicKey } from '../keys/files.js';
import { isSameGrant, type Keyring } from '../keys/keyring.js';
import { addressesOf, usableEndpoint, type Resolver } from './addresses.js';
import { Connection, type Ending } from './connection.js';
import { compareMechanisms } from './greeting.js';
import { runHandler } from './handlers.js';
import { probe } from './probe.js';
import type { Pass } from './sockets.js';

const RETRY_MS = 100;
/** A handshake costs both ends far more than a probe, and keys change slowly. */
const BARRED_RETRY_MS = 500;

/** While a peer is away its name is looked up this often, to spare the name server. */
const LOOKUP_INTERVAL_MS = 500;

export interface LinkOptions {
  readonly endpoint: string;
  readonly handlers: LinkHandlers;
  readonly node: string;
  readonly resolver: Resolver;
  readonly keyring: Keyring | undefined;
}

type Outcome = 'stood' | 'failed' | { readonly barred: string };

/** Makes one connection after another. A malformed endpoint is one that never answers. */
export class ReconnectingLink implements Link {
  readonly #options: LinkOptions;
  readonly #endpoint: Endpoint | undefined;
  readonly #closing = new AbortController();
  readonly #unwatch: (() => void) | undefined;
  #addresses: readonly Endpoint[] = [];
  #nextLookupAt = 0;
  #connection: Connection | undefined;
  #keysInUse: { readonly own: string; readonly theirs: PublicKey } | undefined;

  constructor(options: LinkOptions) {
    this.#options = options;
    this.#endpoint = usableEndpoint(options.endpoint);
    this.#unwatch = options.keyring?.watch(() => this.#followKeys());
    void this.#run();
  }

  send(frame: Uint8Array): void {
    this.#connection?.send(frame);
  }

  close(): void {
    this.#unwatch?.();
    this.#closing.abort();
    this.#connection?.close();
  }

  #isOpen(): boolean {
    return !this.#closing.signal.aborted;
  }

  /** A revoked node must be sent nothing more. */
  #followKeys(): void {
    const [{ keyring }, keys] = [this.#options, this.#keysInUse];
    if (!keyring || !keys) return;
    const isListed = isSameGrant(keys.theirs, keyring.find(keys.theirs.publicKey));
    const isHeld = keyring.secrets.some(({ publicKey }) => publicKey === keys.own);
    if (!isListed || !isHeld) this.#connection?.close();
  }

  async #run(): Promise<void> {
    const { handlers, keyring } = this.#options;
    while (this.#isOpen()) {
      await this.#lookUp();
      const barred = await this.#tryEachAddress();
      // The keys may have been changed here just now.
      if (barred !== undefined && keyring?.refresh()) continue;
      if (barred !== undefined && this.#isOpen()) runHandler(() => handlers.barred?.(barred));
      if (!this.#isOpen()) return;
      runHandler(() => handlers.down());
      const pauseMs = barred === undefined ? RETRY_MS : BARRED_RETRY_MS;
      await delay(pauseMs, undefined, { signal: this.#closing.signal }).catch(() => undefined);
    }
  }

  async #lookUp(): Promise<void> {
    if (this.#endpoint === undefined || performance.now() < this.#nextLookupAt) return;
    // When the name server fails, the last answer is still the best guess.
    this.#addresses = await addressesOf(this.#endpoint, this.#options.resolver).catch(
      () => this.#addresses,
    );
    this.#nextLookupAt = performance.now() + LOOKUP_INTERVAL_MS;
  }

  /** Resolves with what is wrong with the keys, if no connection stood for that. */
  async #tryEachAddress(): Promise<string | undefined> {
    let barred: string | undefined;
    for (const address of this.#addresses) {
      if (!this.#isOpen()) return undefined;
      // A probe costs far less than a monitored DEALER, and most attempts find nobody.
      if ((await probe(address, this.#closing.signal)) !== undefined) continue;
      const outcome = await this.#connect(address);
      if (outcome === 'stood') {
        this.#nextLookupAt = 0;
        return undefined;
      }
      if (outcome !== 'failed') barred = outcome.barred;
    }
    return barred;
  }

  async #connect(address: Endpoint): Promise<Outcome> {
    const { keyring, node } = this.#options;
    if (keyring?.keysOf(node).length === 0)
      return { barred: `${keyring.publicFolder} has no key of node "${node}"` };
    let ending = await this.#tryEachKey(address);
    if (ending === 'hungUp' && this.#isOpen()) {
      const ours = keyring ? 'CURVE' : 'NULL';
      const theirs = await compareMechanisms(address, ours, this.#closing.signal);
      if (theirs === 'CURVE' && !keyring)
        return { barred: 'it wants a key, and the file here has no "security.keysDir"' };
      if (theirs === 'NULL' && keyring)
        return { barred: 'it has no key, and the file here has "security.keysDir"' };
      // It is there, so a second hang-up is no restart. A wrong key gets no other answer.
      ending = theirs === 'CURVE' ? await this.#tryEachKey(address) : 'failed';
    }
    if (ending === 'stood') return ending;
    if (ending === 'failed' || !keyring) return 'failed';
    const ownKey = `${abbreviated(keyring.own.publicKey)} of ${describeOwner(keyring.owner)}`;
    return {
      barred:
        ending === 'unwelcome'
          ? `it does not accept the key ${ownKey}, which is unknown or revoked there`
          : `it has another key than those of node "${node}" in ${keyring.publicFolder}`,
    };
  }

  async #tryEachKey(address: Endpoint): Promise<Ending> {
    const { keyring, handlers } = this.#options;
    if (!keyring) return this.#hold(address, () => handlers.up());
    for (const own of keyring.secrets) {
      const ending = await this.#callWith(own, keyring, address);
      if (ending !== 'unwelcome') return ending;
    }
    return 'unwelcome';
  }

  async #callWith(own: KeyPair, keyring: Keyring, address: Endpoint): Promise<Ending> {
    const { node, handlers } = this.#options;
    for (const theirs of keyring.keysOf(node)) {
      if (!isSameGrant(theirs, keyring.find(theirs.publicKey))) return 'failed';
      const up = (): void => {
        keyring.noteAnswer(theirs);
        handlers.up(own.proofFor(theirs.publicKey));
      };
      this.#keysInUse = { own: own.publicKey, theirs };
      const ending = await this.#hold(address, up, { own, theirs: theirs.publicKey });
      if (ending !== 'hungUp') return ending;
    }
    return 'hungUp';
  }

  /** Resolves once the connection is over. */
  async #hold(address: Endpoint, up: () => void, pass?: Pass): Promise<Ending> {
    if (!this.#isOpen()) return 'failed';
    try {
      this.#connection = new Connection(address, pass);
    } catch {
      // Out of descriptors: an attempt that failed, like any other.
      return 'failed';
    }
    const { handlers } = this.#options;
    const ending = await this.#connection.run({ up, receive: (frame) => handlers.receive(frame) });
    this.#connection = undefined;
    return ending;
  }
}
