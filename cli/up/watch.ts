// Polls the path, as a watch on the file itself is lost when an editor renames another over it, and
// sees nothing on many network and container mounts.
import { stat } from 'node:fs/promises';
import { setTimeout as delay } from 'node:timers/promises';
import { describeError } from '../../core/errors.js';

const POLL_MS = 100;
/** The first half of a file may be valid too, so it must rest this many polls before it is read. */
const RESTING_POLLS = 4;

/** Differs after each write, replacement or removal. A pipe cannot be read again, so has just one. */
export async function versionOf(path: string): Promise<string> {
  try {
    const stats = await stat(path, { bigint: true });
    return stats.isFile()
      ? [stats.ino, stats.size, stats.mtimeNs, stats.ctimeNs].join()
      : 'no file';
  } catch (error) {
    return describeError(error);
  }
}

export interface WatchOptions<Content> {
  readonly path: string;
  /** The version that is known already. */
  readonly version: string;
  readonly read: (path: string) => Promise<Content>;
  readonly stop: AbortSignal;
}

/** Gives the outcome of reading each new version of a file, once that has come to rest. */
export async function* watchFile<Content>({
  path,
  version,
  read,
  stop,
}: WatchOptions<Content>): AsyncGenerator<PromiseSettledResult<Content>> {
  let known = version;
  let latest = version;
  let rested = 0;
  for (;;) {
    await delay(POLL_MS, undefined, { signal: stop }).catch(() => undefined);
    if (stop.aborted) return;
    const current = await versionOf(path);
    rested = current === latest ? rested + 1 : 0;
    latest = current;
    if (current === known || rested < RESTING_POLLS) continue;
    const [outcome] = await Promise.allSettled([read(path)]);
    if ((await versionOf(path)) !== current) continue;
    known = current;
    yield outcome;
  }
}
