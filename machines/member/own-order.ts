// Where each node has its own order, an index says nothing of another node's log. What a node or a
// reader has of such an epoch is a vector instead, and these find the rest from it.
import type { Entry } from '../../core/log.js';
import { covers, includes, sizeOf, type Vector } from '../../core/vector.js';
import type { EntryLog } from '../../storage/entry-log.js';
import { decodeValue } from '../../transport/value.js';

const FIRST_STEP_BACK = 8;

/** `seen` may name entries that were lost, and so reach into a later epoch. */
function isWithin(entry: Pick<Entry, 'index' | 'seen'>, epochIndex: number, seen: Vector): boolean {
  return entry.index - sizeOf(entry.seen) === epochIndex && covers(seen, entry.seen);
}

/** An index before which this log holds nothing of the epoch but what is in `seen`. */
export async function locate(log: EntryLog, epochIndex: number, seen: Vector): Promise<number> {
  // Orders differ little, so the place is close to where it would be if they were the same.
  const latest = Math.min(log.length - 1, epochIndex + sizeOf(seen));
  for (let back = 0; latest - back > epochIndex; back = 4 * back + FIRST_STEP_BACK) {
    const [entry] = await log.read('index', latest - back);
    if (entry && isWithin(entry, epochIndex, seen)) return entry.index + 1;
  }
  return epochIndex + 1;
}

/**
 * A page of the entries that are not in `seen`, running on into later epochs. It may be empty.
 * `lastGiven` ended the asker's previous page, and spares the search if it still lacks what follows.
 */
export async function readUnseen(
  log: EntryLog,
  epochIndex: number,
  seen: Vector,
  lastGiven?: Pick<Entry, 'index' | 'seen'>,
): Promise<Entry[]> {
  const isUnseen = (entry: Entry): boolean => {
    const { stamp } = decodeValue(entry.value);
    return !stamp || entry.index - sizeOf(entry.seen) !== epochIndex || !includes(seen, stamp);
  };
  if (lastGiven && isWithin(lastGiven, epochIndex, seen) && lastGiven.index < log.length) {
    const unseen = (await log.read('index', lastGiven.index + 1)).filter(isUnseen);
    if (unseen.length > 0) return unseen;
  }
  for (let index = await locate(log, epochIndex, seen); index <= log.length;) {
    const page = await log.read('index', index);
    const unseen = page.filter(isUnseen);
    if (unseen.length > 0 || page.length === 0) return unseen;
    index += page.length;
  }
  return [];
}
