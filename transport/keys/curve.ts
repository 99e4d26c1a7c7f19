/** Curve25519 keys as CURVE has them: 32 bytes, here in hexadecimal. */
import {
  createHmac,
  createPrivateKey,
  createPublicKey,
  diffieHellman,
  randomBytes,
  timingSafeEqual,
  type KeyObject,
} from 'node:crypto';

const KEY_BYTES = 32;
const PROOF_LABEL = 'tutti hello 1';

/** The DER that comes before the bare bytes of an X25519 key (RFC 8410). */
const SECRET_PREFIX = '302e020100300506032b656e04220420';
const PUBLIC_PREFIX = '302a300506032b656e032100';

/** The secret is a private field, so that no log line or JSON can show it. */
export class KeyPair {
  readonly publicKey: string;
  readonly #secret: string;
  readonly #object: KeyObject;

  constructor(secret = randomBytes(KEY_BYTES).toString('hex')) {
    const key = Buffer.from(SECRET_PREFIX + secret, 'hex');
    this.#secret = secret;
    this.#object = createPrivateKey({ key, format: 'der', type: 'pkcs8' });
    const der = createPublicKey(this.#object).export({ format: 'der', type: 'spki' });
    this.publicKey = der.subarray(-KEY_BYTES).toString('hex');
  }

  revealSecret(): string {
    return this.#secret;
  }

  /**
   * ZeroMQ does not say which key a frame came under, so a hello shows it. Only the two ends can
   * make this, and it needs no nonce: it travels where that one listener alone can read it.
   */
  proofFor(listenerKey: string): Buffer {
    const tag = this.#tag(listenerKey, this.publicKey + listenerKey);
    return Buffer.concat([Buffer.from(this.publicKey, 'hex'), tag]);
  }

  verifies(proof: Uint8Array): boolean {
    if (proof.length !== 2 * KEY_BYTES) return false;
    const theirs = claimedKey(proof);
    return timingSafeEqual(proof.subarray(KEY_BYTES), this.#tag(theirs, theirs + this.publicKey));
  }

  /** Throws on the few keys with which every secret agrees on zero. */
  #tag(theirs: string, bothKeys: string): Buffer {
    const key = Buffer.from(PUBLIC_PREFIX + theirs, 'hex');
    const publicKey = createPublicKey({ key, format: 'der', type: 'spki' });
    const shared = diffieHellman({ privateKey: this.#object, publicKey });
    return createHmac('sha256', shared).update(PROOF_LABEL).update(bothKeys, 'hex').digest();
  }
}

export function claimedKey(proof: Uint8Array): string {
  return Buffer.from(proof.subarray(0, KEY_BYTES)).toString('hex');
}

let anyPair: KeyPair | undefined;

export function isUsableKey(publicKey: string): boolean {
  try {
    (anyPair ??= new KeyPair()).proofFor(publicKey);
    return true;
  } catch {
    return false;
  }
}

/** Enough to find a public key in its file. */
export function abbreviated(publicKey: string): string {
  return `${publicKey.slice(0, 12)}...`;
}
