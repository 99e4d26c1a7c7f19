import { existsSync } from 'node:fs';
import { open, rename, rm } from 'node:fs/promises';
import { dirname } from 'node:path';
import { MiB } from '../../core/limits.js';
import { encodeBackup, type Piece } from '../../storage/backup.js';
import { syncFolder } from '../../storage/file-disk.js';
import { CommandFailure, isSystemError, systemReason } from '../failure.js';
import { interruption } from '../interruption.js';
import { Progress } from '../output/progress.js';

/** The file is whole and synced, or absent. It holds all the cluster's data, so only its owner may read it. */
export async function writeBackup(file: string, pieces: AsyncIterable<Piece>): Promise<void> {
  if (existsSync(file)) throw new CommandFailure(`${file} exists already; choose another name.`);
  const draft = `${file}.${process.pid}.new`;
  const interrupted = interruption();
  let written = 0;
  const write = async (): Promise<void> => {
    const handle = await open(draft, 'wx', 0o600);
    let waiting: Uint8Array[] = [];
    const flush = async (): Promise<void> => {
      await handle.writeFile(Buffer.concat(waiting));
      waiting = [];
    };
    try {
      for await (const bytes of encodeBackup(pieces)) {
        interrupted.throwIfAborted();
        waiting.push(bytes);
        written += bytes.length;
        if (written % MiB < bytes.length) await flush();
      }
      await flush();
      await handle.sync();
    } finally {
      await handle.close();
    }
    await rename(draft, file);
    await syncFolder(dirname(file));
  };
  try {
    await new Progress().during(() => `${Math.round(written / MiB)} MiB`, write());
  } catch (error) {
    await rm(draft, { force: true }).catch(() => undefined);
    throw isSystemError(error)
      ? new CommandFailure(`cannot write ${file}: ${systemReason(error)}.`)
      : error;
  }
}
