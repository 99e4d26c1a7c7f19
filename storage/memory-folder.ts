import { invariant } from '../core/errors.js';
import type { File, Folder } from '../core/host.js';

/** The contents of a file, in memory. */
export class Contents {
  size = 0;
  private bytes = new Uint8Array(0);

  read(offset: number, length: number): Uint8Array {
    return this.bytes.slice(offset, Math.min(this.size, offset + length));
  }

  write(offset: number, bytes: Uint8Array): void {
    this.resize(Math.max(this.size, offset + bytes.length));
    this.bytes.set(bytes, offset);
  }

  resize(size: number): void {
    if (size > this.bytes.length) {
      const larger = new Uint8Array(Math.max(size, 2 * this.bytes.length));
      larger.set(this.bytes);
      this.bytes = larger;
    }
    this.bytes.fill(0, size, this.size);
    this.size = size;
  }
}

/** The folder of a node with `durability: memory`: blank at every start. */
export function memoryFolder(): Folder {
  const files = new Map<string, Contents>();
  const find = (name: string): Contents => {
    const contents = files.get(name);
    invariant(contents, `${name} exists`);
    return contents;
  };
  return {
    path: 'memory',
    list: () => Promise.resolve([...files.keys()]),
    open: (name) => Promise.resolve(fileOf(find(name))),
    create(name) {
      files.set(name, new Contents());
      return this.open(name);
    },
    rename(from, to) {
      files.set(to, find(from)).delete(from);
      return done();
    },
    remove(name) {
      files.delete(name);
      return done();
    },
    sync: done,
    close: done,
  };
}

function fileOf(contents: Contents): File {
  return {
    size: () => Promise.resolve(contents.size),
    read: (offset, length) => Promise.resolve(contents.read(offset, length)),
    write(offset, bytes) {
      contents.write(offset, bytes);
      return done();
    },
    truncate(size) {
      contents.resize(size);
      return done();
    },
    sync: done,
    close: done,
  };
}

function done(): Promise<void> {
  return Promise.resolve();
}
