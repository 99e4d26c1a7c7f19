import { invariant, TuttiError } from '../core/errors.js';
import type { Disk, File, Folder } from '../core/host.js';
import type { Dice } from './dice.js';
import { SimFile } from './file.js';
import { INJECTED_FAULT } from './injected.js';
import type { SimProcess } from './process.js';

const QUICK_OPERATION_MS = 0.02;

export type Operation = 'create' | 'rename' | 'remove' | 'write' | 'truncate' | 'sync';
export type Names = ReadonlyMap<string, SimFile>;

/** One machine's disk, which holds one data folder. */
export class SimDisk {
  syncMs = 1;
  /** A disk that lies says that it has synced, and has not. */
  lies = false;
  /** Runs before each operation that changes anything. It may throw, or kill the process. */
  beforeChange: ((operation: Operation) => void) | undefined;
  /** While set, nothing can grow, or no sync succeeds. */
  failure: { readonly kind: 'full' | 'sync'; readonly met: () => void } | undefined;
  /** The folder's listing as last synced, then after each change since. */
  private listings: Names[] = [new Map()];
  private hung: Promise<void> | undefined;
  private holder: SimProcess | undefined;

  constructor(private readonly dice: Dice) {}

  get files(): Names {
    return this.listings.at(-1) ?? new Map<string, SimFile>();
  }

  losePower(): void {
    this.listings = [this.dice.pick(this.listings)];
    for (const file of this.files.values()) file.losePower(this.dice);
  }

  /** No sync returns until the result is called. */
  hang(): () => void {
    let cure = (): void => undefined;
    const earlier = this.hung;
    this.hung = new Promise<void>((resolve) => (cure = resolve)).then(() => earlier);
    return cure;
  }

  wipe(): void {
    this.replace(new Map());
  }

  replace(files: Names): void {
    this.listings = [files];
  }

  /** As another than the node would: no power cut brings them back. */
  remove(isChosen: (name: string) => boolean): void {
    if (![...this.files.keys()].some(isChosen)) return;
    this.replace(new Map([...this.files].filter(([name]) => !isChosen(name))));
  }

  /** As a snapshot of the machine would have them. */
  copy(): Names {
    return new Map([...this.files].map(([name, { bytes }]) => [name, SimFile.of(bytes)]));
  }

  viewFrom(owner: SimProcess): Disk {
    return {
      claim: (path) => {
        if (this.holder?.isAlive) {
          return Promise.reject(new TuttiError('DATA_LOCKED', `${path} is in use.`));
        }
        this.holder = owner;
        return Promise.resolve(this.folder(owner, path));
      },
    };
  }

  private folder(owner: SimProcess, path: string): Folder {
    const find = (name: string): SimFile => {
      const file = this.files.get(name);
      if (!file) throw Object.assign(new Error(`ENOENT: ${name}`), { code: 'ENOENT' });
      return file;
    };
    return {
      path,
      list: () => this.perform(owner, undefined, () => [...this.files.keys()]),
      open: (name) => this.perform(owner, undefined, () => this.handle(owner, find(name))),
      create: (name) =>
        this.perform(owner, 'create', () => {
          this.failIf('full');
          this.listings.push(new Map(this.files).set(name, new SimFile()));
          return this.handle(owner, find(name));
        }),
      rename: (from, to) =>
        this.perform(owner, 'rename', () => {
          const listing = new Map(this.files).set(to, find(from));
          listing.delete(from);
          this.listings.push(listing);
        }),
      remove: (name) =>
        this.perform(owner, 'remove', () => {
          const listing = new Map(this.files);
          invariant(listing.delete(name), `${name} exists`);
          this.listings.push(listing);
        }),
      sync: () =>
        this.sync(owner, () => {
          this.failIf('sync');
          const covered = this.files;
          // Another sync, begun later, may have ended first.
          return () => void this.listings.splice(0, this.listings.indexOf(covered));
        }),
      close: () => this.perform(owner, undefined, () => (this.holder = undefined)),
    };
  }

  private handle(owner: SimProcess, file: SimFile): File {
    return {
      size: () => this.perform(owner, undefined, () => file.seen.size),
      read: (offset, length) =>
        this.perform(owner, undefined, () => file.seen.read(offset, length)),
      write: (offset, bytes) =>
        this.perform(owner, 'write', () => this.write(file, offset, Buffer.from(bytes))),
      truncate: (size) => this.perform(owner, 'truncate', () => file.change({ size })),
      sync: () =>
        this.sync(owner, () => {
          this.failIf('sync', () => file.failSync());
          return file.beginSync();
        }),
      close: () => Promise.resolve(),
    };
  }

  private write(file: SimFile, offset: number, bytes: Uint8Array): void {
    if (offset + bytes.length > file.seen.size) {
      this.failIf('full', () =>
        file.change({ offset, bytes: bytes.subarray(0, this.dice.integer(0, bytes.length - 1)) }),
      );
    }
    file.change({ offset, bytes });
  }

  private failIf(kind: 'full' | 'sync', leave?: () => void): void {
    if (this.failure?.kind !== kind) return;
    leave?.();
    this.failure.met();
    const code = kind === 'full' ? 'ENOSPC' : 'EIO';
    throw Object.assign(new Error(`${code}: ${INJECTED_FAULT}`), { code });
  }

  private async sync(owner: SimProcess, begin: () => () => void): Promise<void> {
    const finish = await this.perform(owner, 'sync', begin);
    await this.hung;
    await new Promise<void>((resolve) => {
      owner.interrupt(this.dice.between(this.syncMs / 2, this.syncMs), resolve);
    });
    if (!this.lies) finish();
  }

  /** The promise of a process that has died is never settled. */
  private perform<T>(owner: SimProcess, change: Operation | undefined, work: () => T): Promise<T> {
    return new Promise((resolve) => {
      if (change && owner.isAlive) this.beforeChange?.(change);
      if (!owner.isAlive) return;
      const result = work();
      owner.interrupt(QUICK_OPERATION_MS, () => resolve(result));
    });
  }
}
