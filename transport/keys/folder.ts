/** Reads a keys folder, again and again. It is a few cached `stat` calls, so they may block. */
import { readdirSync, readFileSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { describeError, systemCode } from '../../core/errors.js';
import { KiB } from '../../core/limits.js';
import { isSameOwner, type KeyOwner } from '../../core/rights.js';
import { printable } from '../../core/text.js';
import type { KeyPair } from './curve.js';
import {
  fileNameOf,
  parseFileName,
  parsePublic,
  parseSecret,
  type KeyName,
  type PublicKey,
  type Side,
} from './files.js';

const MAX_FILE_BYTES = 4 * KiB;
/** A group may read a secret, as that is how Kubernetes and systemd hand one over. */
const OTHERS_PERMISSIONS = process.platform === 'win32' ? 0 : 0o007;

export interface KeyFile extends KeyName {
  readonly path: string;
}

export interface Reading<Content> {
  /** The oldest generation first. */
  readonly found: readonly Content[];
  /** Of each file that was left out: its path, and why. */
  readonly problems: readonly string[];
}

/** The oldest generation first. Throws if the folder is there and cannot be read. */
export function listKeyFiles(keysDir: string, side: Side): Reading<KeyFile> {
  const found: KeyFile[] = [];
  const problems: string[] = [];
  for (const file of namesIn(join(keysDir, side))) {
    const [name, path] = [parseFileName(file, side), join(keysDir, side, file)];
    if (name) found.push({ ...name, path });
    else if (side === 'public' && /^[^.].*\.(pub|key)$/i.test(file))
      problems.push(printable(`${path}: a public key is named like node.a.1.pub`));
  }
  return { found: found.sort((left, right) => left.generation - right.generation), problems };
}

function namesIn(folder: string): string[] {
  try {
    return readdirSync(folder).sort();
  } catch (error) {
    if (systemCode(error) === 'ENOENT') return [];
    throw error;
  }
}

/** Gives the very same object for a file that has not changed. */
class Shelf<Content> {
  #known = new Map<string, { version: string; content: Content }>();

  constructor(private readonly parse: (file: KeyFile, bytes: Buffer, mode: number) => Content) {}

  read(files: readonly KeyFile[]): Reading<Content> {
    const before = this.#known;
    const problems: string[] = [];
    this.#known = new Map();
    for (const file of files) {
      // A file that has not changed is not opened, so running out of descriptors revokes nobody.
      const known = before.get(file.path);
      try {
        const stats = statSync(file.path);
        const version = [stats.ino, stats.size, stats.mtimeMs, stats.ctimeMs].join();
        if (!stats.isFile() || stats.size > MAX_FILE_BYTES) throw new Error('it is no key file');
        const content =
          known?.version === version
            ? known.content
            : this.parse(file, readFileSync(file.path), stats.mode);
        this.#known.set(file.path, { version, content });
      } catch (error) {
        problems.push(printable(`${file.path}: ${describeError(error)}`));
      }
    }
    return { found: [...this.#known.values()].map(({ content }) => content), problems };
  }
}

export class KeysFolder {
  readonly #publics = new Shelf(({ kind, name, generation }, bytes) =>
    parsePublic({ kind, name, generation }, bytes),
  );
  readonly #secrets = new Shelf((_file, bytes, mode) => {
    if (mode & OTHERS_PERMISSIONS) throw new Error('it is open to all users; "chmod 600" it');
    return parseSecret(bytes);
  });

  constructor(readonly path: string) {}

  publics(): Reading<PublicKey> {
    const files = listKeyFiles(this.path, 'public');
    const { found, problems } = this.#publics.read(files.found);
    const uses = new Map<string, number>();
    for (const { publicKey } of found) uses.set(publicKey, (uses.get(publicKey) ?? 0) + 1);
    const isShared = ({ publicKey }: PublicKey): boolean => uses.get(publicKey) !== 1;
    const shared = found.filter(isShared).map((key) => {
      const path = join(this.path, 'public', fileNameOf(key, 'public'));
      return printable(`${path}: another file has the same key`);
    });
    return {
      found: found.filter((key) => !isShared(key)),
      problems: [...files.problems, ...problems, ...shared],
    };
  }

  /** No other owner's secret is opened. */
  secretsOf(owner: KeyOwner): Reading<KeyPair> {
    try {
      const { found } = listKeyFiles(this.path, 'secret');
      return this.#secrets.read(found.filter((file) => isSameOwner(owner, file)));
    } catch (error) {
      return { found: [], problems: [printable(describeError(error))] };
    }
  }
}
