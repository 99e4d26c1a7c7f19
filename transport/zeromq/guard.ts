import { invariant } from '../../core/errors.js';
import type { Entrance } from '../../core/host.js';
import { describeOwner, type KeyHolder } from '../../core/rights.js';
import { printable } from '../../core/text.js';
import { abbreviated, claimedKey, type KeyPair } from '../keys/curve.js';
import type { PublicKey } from '../keys/files.js';
import { isSameGrant, type Keyring } from '../keys/keyring.js';
import type { Lock } from './sockets.js';
import { openDomain, type Domain } from './zap.js';

/** Decides which keys may connect to one ROUTER, and remembers those that have. */
export class Guard implements Lock {
  readonly own: KeyPair;
  readonly #keyring: Keyring;
  readonly #entrance: Entrance | undefined;
  readonly #admitted = new Map<string, PublicKey>();
  #domain: Domain | undefined;

  private constructor(keyring: Keyring, entrance: Entrance | undefined) {
    this.own = keyring.own;
    this.#keyring = keyring;
    this.#entrance = entrance;
  }

  static async post(keyring: Keyring, entrance: Entrance | undefined): Promise<Guard> {
    const guard = new Guard(keyring, entrance);
    guard.#domain = await openDomain((publicKey, address) => guard.#judge(publicKey, address));
    return guard;
  }

  get domain(): string {
    invariant(this.#domain, 'a guard has a domain, without which every key would be accepted');
    return this.#domain.name;
  }

  /** The socket has a key that is no longer ours, or may have a connection that must end. */
  get isOutdated(): boolean {
    const keyring = this.#keyring;
    return (
      keyring.own.publicKey !== this.own.publicKey ||
      [...this.#admitted.values()].some((key) => !isSameGrant(key, keyring.find(key.publicKey)))
    );
  }

  /** Only a key that has connected here can be claimed. */
  holderOf(proof: Uint8Array | null): KeyHolder | 'nobody' {
    const key = proof && this.#admitted.get(claimedKey(proof));
    return key && this.own.verifies(proof) ? key : 'nobody';
  }

  async close(): Promise<void> {
    await this.#domain?.close();
  }

  #judge(publicKey: string, address: string): boolean {
    // It may have been copied here just now.
    if (!this.#keyring.find(publicKey)) this.#keyring.refresh();
    const key = this.#keyring.find(publicKey);
    if (key && (key.kind === 'node' || this.#entrance?.admitsClients)) {
      this.#admitted.set(publicKey, key);
      return true;
    }
    const caller = address === '' ? 'a caller' : `a caller at ${printable(address)}`;
    this.#entrance?.refused(
      key
        ? `${caller} has the key of ${describeOwner(key)}, and only a node's is for the peers' endpoint`
        : `${caller} has the key ${abbreviated(publicKey)}, which is unknown or revoked: it is not in ${this.#keyring.publicFolder}`,
    );
    return false;
  }
}
