import { join } from 'node:path';
import { performance } from 'node:perf_hooks';
import { describeError, TuttiError } from '../../core/errors.js';
import type { Logger } from '../../core/logger.js';
import { describeOwner, isSameOwner, type KeyOwner } from '../../core/rights.js';
import { printable } from '../../core/text.js';
import type { KeyPair } from './curve.js';
import { fileNameOf, type PublicKey } from './files.js';
import { KeysFolder } from './folder.js';

const POLL_MS = 1000;
/** A stranger can ask for a reading, so each is followed by a pause so many times as long. */
const PAUSE_IN_READINGS = 10;

function describeKey(key: PublicKey): string {
  return fileNameOf(key, 'public') + (key.kind === 'client' ? ` (${key.rights.join(', ')})` : '');
}

/** Whether a key is still listed, for the same owner and with the same rights. */
export function isSameGrant(before: PublicKey, now: PublicKey | undefined): boolean {
  return isSameOwner(before, now) && before.rights.join() === now?.rights.join();
}

/** One process's own key, and all the public ones, as its keys folder has them now. */
export class Keyring {
  readonly #folder: KeysFolder;
  readonly #logger: Logger;
  readonly #watchers = new Set<() => void>();
  /** By node: the key that it last answered with. */
  readonly #answered = new Map<string, string>();
  #secrets: readonly [KeyPair, ...KeyPair[]];
  #listed: ReadonlyMap<string, PublicKey>;
  #problems = new Set<string>();
  #timer: NodeJS.Timeout | undefined;
  #nextReadingAt = 0;

  /** Throws `INVALID_CONFIG` unless the folder has a secret of the owner's. */
  constructor(
    keysDir: string,
    readonly owner: KeyOwner,
    logger: Logger,
  ) {
    this.#folder = new KeysFolder(keysDir);
    this.#logger = logger;
    try {
      const [publics, secrets] = [this.#folder.publics(), this.#folder.secretsOf(owner)];
      this.#listed = byKey(publics.found);
      const [first, ...others] = this.#usable(secrets.found);
      const problems = [...secrets.problems, ...publics.problems];
      if (!first) throw new Error([this.#explainLack(secrets.found), ...problems].join('\n'));
      this.#secrets = [first, ...others];
      this.#report(problems);
    } catch (error) {
      throw new TuttiError('INVALID_CONFIG', describeError(error));
    }
  }

  /** The oldest, so that a new one can reach the others before it is used. */
  get own(): KeyPair {
    return this.#secrets[0];
  }

  /** Those to call with, in turn. A node has one. */
  get secrets(): readonly KeyPair[] {
    return this.#secrets;
  }

  get publicFolder(): string {
    return printable(join(this.#folder.path, 'public'));
  }

  find(publicKey: string): PublicKey | undefined {
    return this.#listed.get(publicKey);
  }

  /** The likeliest first. */
  keysOf(node: string): PublicKey[] {
    const keys = [...this.#listed.values()].filter(
      (key) => key.kind === 'node' && key.name === node,
    );
    const rank = ({ publicKey }: PublicKey): number =>
      Number(publicKey !== this.#answered.get(node));
    return keys.sort((left, right) => rank(left) - rank(right));
  }

  noteAnswer({ name, publicKey }: PublicKey): void {
    this.#answered.set(name, publicKey);
  }

  /** The folder is polled while anyone watches. The result ends that. */
  watch(changed: () => void): () => void {
    if (performance.now() > this.#nextReadingAt + POLL_MS) this.refresh();
    this.#watchers.add(changed);
    this.#timer ??= setInterval(() => this.refresh(), POLL_MS).unref();
    return () => {
      this.#watchers.delete(changed);
      if (this.#watchers.size > 0) return;
      clearInterval(this.#timer);
      this.#timer = undefined;
    };
  }

  /** Tells whether anything has changed. */
  refresh(): boolean {
    const start = performance.now();
    if (start < this.#nextReadingAt) return false;
    const [own, listed] = [this.own, this.#listed];
    try {
      this.#read();
    } catch (error) {
      this.#report([`the keys stay as they were: ${printable(describeError(error))}`]);
    }
    const end = performance.now();
    this.#nextReadingAt = end + Math.min(PAUSE_IN_READINGS * (end - start), POLL_MS / 2);

    const news = [
      ...lacking(this.#listed, listed).map((key) => `${key} is revoked`),
      ...lacking(listed, this.#listed).map((key) => `${key} is accepted`),
      ...(own.publicKey === this.own.publicKey ? [] : ['this process has changed to a new key']),
    ];
    if (news.length === 0) return false;
    this.#logger.info(`Keys: ${news.join('; ')}.`);
    for (const changed of [...this.#watchers]) changed();
    return true;
  }

  #read(): void {
    const publics = this.#folder.publics();
    // More likely a mount or a copy in mid-flight than a wish to revoke everyone.
    if (publics.found.length === 0) throw new Error(`${this.publicFolder} has none`);
    this.#listed = byKey(publics.found);
    const secrets = this.#folder.secretsOf(this.owner);
    const [first, ...others] = this.#usable(secrets.found);
    if (first) this.#secrets = [first, ...others];
    this.#report([...secrets.problems, ...publics.problems]);
  }

  /** Only the nodes can say which of a client's keys are still theirs. */
  #usable(secrets: readonly KeyPair[]): readonly KeyPair[] {
    if (this.owner.kind === 'client') return secrets;
    return secrets
      .filter(({ publicKey }) => isSameOwner(this.owner, this.find(publicKey)))
      .slice(0, 1);
  }

  #explainLack(secrets: readonly KeyPair[]): string {
    const { kind, name } = this.owner;
    const [who, secretFolder] = [describeOwner(this.owner), join(this.#folder.path, 'secret')];
    const advice = `copy it there, or make a new key with "tutti keygen --${kind} ${name}"`;
    return secrets.length === 0
      ? `${printable(secretFolder)}: there is no usable secret key of ${who}; ${advice}`
      : `${this.publicFolder}: there is no public key that goes with the secret of ${who}; ${advice}`;
  }

  /** Each once, for as long as it lasts. */
  #report(problems: readonly string[]): void {
    for (const problem of problems)
      if (!this.#problems.has(problem)) this.#logger.warn(`Keys: ${problem}.`);
    this.#problems = new Set(problems);
  }
}

function byKey(keys: readonly PublicKey[]): ReadonlyMap<string, PublicKey> {
  return new Map(keys.map((key) => [key.publicKey, key]));
}

function lacking(
  table: ReadonlyMap<string, PublicKey>,
  of: ReadonlyMap<string, PublicKey>,
): string[] {
  return [...of.values()]
    .filter((key) => !isSameGrant(key, table.get(key.publicKey)))
    .map(describeKey);
}
