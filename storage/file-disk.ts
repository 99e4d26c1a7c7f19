import { tryLock } from 'fs-native-extensions';
import { fdatasync, writeSync } from 'node:fs';
import { mkdir, open, readdir, rename, unlink, type FileHandle } from 'node:fs/promises';
import { dirname, join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { describeError, TuttiError } from '../core/errors.js';
import type { Disk, File, Folder } from '../core/host.js';

/** A killed process keeps its lock until the system has torn it down, which takes a moment. */
const LOCK_ATTEMPTS = 60;
const LOCK_INTERVAL_MS = 25;

export const fileDisk: Disk = {
  async claim(path) {
    try {
      await makeFolder(path);
      return folderAt(path, await lock(path));
    } catch (error) {
      if (error instanceof TuttiError) throw error;
      const message = `cannot use the data folder ${path}: ${describeError(error)}`;
      throw new TuttiError('DISK_FAILED', message, { cause: error });
    }
  },
};

/** A new folder's name is in its parent, so each parent of one is synced too. */
async function makeFolder(path: string): Promise<void> {
  const firstMade = (await mkdir(path, { recursive: true })) ?? path;
  for (let made = path; made.length >= firstMade.length; made = dirname(made)) {
    await syncFolder(dirname(made));
  }
}

/** The system drops the lock when its holder dies, so there is never a stale one to clear. */
async function lock(path: string): Promise<FileHandle> {
  const handle = await open(join(path, 'lock'), 'a+');
  try {
    for (let attempt = 0; attempt < LOCK_ATTEMPTS; attempt++) {
      if (tryLock(handle.fd)) return handle;
      await sleep(LOCK_INTERVAL_MS);
    }
    const message = `the data folder ${path} is in use; this node is probably running already.`;
    throw new TuttiError('DATA_LOCKED', message);
  } catch (error) {
    await handle.close();
    throw error;
  }
}

export async function syncFolder(path: string): Promise<void> {
  // Windows cannot sync a folder; its file system journals names by itself.
  if (process.platform === 'win32') return;
  const handle = await open(path, 'r');
  await handle.sync().finally(() => handle.close());
}

function folderAt(path: string, lockHandle: FileHandle): Folder {
  return {
    path,
    list: () => readdir(path),
    open: async (name) => fileOf(await open(join(path, name), 'r+')),
    create: async (name) => fileOf(await open(join(path, name), 'w+')),
    rename: (from, to) => rename(join(path, from), join(path, to)),
    remove: (name) => unlink(join(path, name)),
    sync: () => syncFolder(path),
    close: () => lockHandle.close(),
  };
}

export function fileOf(handle: FileHandle): File {
  return {
    size: async () => (await handle.stat()).size,
    async read(offset, length) {
      const bytes = Buffer.allocUnsafe(length);
      let filled = 0;
      while (filled < length) {
        const { bytesRead } = await handle.read(bytes, filled, length - filled, offset + filled);
        if (bytesRead === 0) break;
        filled += bytesRead;
      }
      return bytes.subarray(0, filled);
    },
    // A write only copies into the system's cache, which is quicker than a trip to a thread.
    write: (offset, bytes) =>
      new Promise((resolve) => {
        for (let done = 0; done < bytes.length;) {
          done += writeSync(handle.fd, bytes, done, bytes.length - done, offset + done);
        }
        resolve();
      }),
    truncate: (size) => handle.truncate(size),
    sync: () =>
      new Promise((resolve, reject) => {
        fdatasync(handle.fd, (error) => (error ? reject(error) : resolve()));
      }),
    close: () => handle.close(),
  };
}
