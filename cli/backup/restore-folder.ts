import { lstat, open, readdir, rename, rm, stat } from 'node:fs/promises';
import { dirname, join } from 'node:path';
import { checkRestorable, restore } from '../../actors/backup/restore.js';
import { createRealHost } from '../../actors/real/host.js';
import type { ClusterConfig, NodeConfig } from '../../core/cluster.js';
import { systemCode } from '../../core/errors.js';
import { MiB } from '../../core/limits.js';
import { DEFAULT_TUNING } from '../../core/tuning.js';
import { decodeBackup, type Read } from '../../storage/backup.js';
import { fileOf, syncFolder } from '../../storage/file-disk.js';
import { CommandFailure, isSystemError, systemReason } from '../failure.js';
import { interruption } from '../interruption.js';
import { Progress } from '../output/progress.js';

/** The node's folder appears whole, or not at all. Tells the last position. */
export async function restoreFolder(
  config: ClusterConfig,
  self: NodeConfig,
  file: string,
): Promise<number> {
  checkRestorable(config, self);
  const target = join(config.dataDir, self.id);
  await requireEmpty(target);
  const unreadable = (error: unknown): never => {
    throw isSystemError(error)
      ? new CommandFailure(`cannot read ${file}: ${systemReason(error)}.`)
      : error;
  };
  const backup = fileOf(await open(file).catch(unreadable));
  const interrupted = interruption();
  let reached = 0;
  const read: Read = (offset, length) => {
    interrupted.throwIfAborted();
    return backup.read((reached = offset), length).catch(unreadable);
  };
  // No node's id begins with a dot.
  const draft = join(config.dataDir, `.${self.id}.${process.pid}.new`);
  const host = createRealHost();
  try {
    const folder = await host.disk.claim(draft);
    const work = restore(
      { host, config, self, tuning: DEFAULT_TUNING, folder },
      decodeBackup(file, read),
    ).finally(() => folder.close());
    const position = await new Progress().during(() => `${Math.round(reached / MiB)} MiB`, work);
    // This fails if a node has begun to use the folder meanwhile.
    await rename(draft, target);
    await syncFolder(config.dataDir);
    return position;
  } finally {
    await backup.close();
    await rm(draft, { recursive: true, force: true });
  }
}

async function requireEmpty(folder: string): Promise<void> {
  const found = await lstat(folder).catch((error: unknown) => {
    if (systemCode(error) !== 'ENOENT') throw error;
  });
  if (!found) return;
  if ((await readdir(folder)).length > 0)
    throw new CommandFailure(`${folder} is not empty; stop its node, and move it away first.`);
  if (found.isSymbolicLink() || found.dev !== (await stat(dirname(folder))).dev) {
    throw new CommandFailure(
      `${folder} is a link or a mount point; restore under another dataDir, and move the files into it.`,
    );
  }
}
