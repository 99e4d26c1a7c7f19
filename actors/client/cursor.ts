// Users store cursors, so they are a format. Each begins with its kind and the cluster's identity:
//
//   1.CLUSTER.POSITION
//   2.CLUSTER.EPOCH_INDEX.STREAM-SLOT-OFFSET_STREAM-SLOT-OFFSET...
import type { Slot } from '../../core/log.js';
import { quote } from '../../core/text.js';
import { join } from '../../core/vector.js';
import { invalid } from './arguments.js';

/** A reader has had a stream up to a slot, and so many messages of the next. */
export interface Mark {
  readonly stream: number;
  readonly slot: number;
  offset: number;
}

/** The last slot of each stream of which the reader has had anything. */
export function begunIn(marks: readonly Mark[]): Slot[] {
  return join(
    marks.map(({ stream, slot, offset }) => ({ stream, slot: slot + Math.sign(offset) })),
  );
}

/** Where a reader starts. The cluster is known only from a cursor. */
export type Place = { readonly cluster: string | undefined } & (
  { readonly position: number } | { readonly epochIndex: number; readonly marks: readonly Mark[] }
);

const TOTAL = /^1\.([0-9a-f]{16})\.([1-9]\d{0,14})$/;
const OWN = /^2\.([0-9a-f]{16})\.([1-9]\d{0,14})\.((?:\d{1,9}-\d{1,15}-\d{1,9}(?:_(?!$)|$))+)$/;

/** A cursor is one of these prefixes and a number: the position, or the last mark's offset. */
export function totalCursorPrefix(cluster: string): string {
  return `1.${cluster}.`;
}

export function ownCursorPrefix(
  cluster: string,
  epochIndex: number,
  marks: readonly Mark[],
): string {
  const texts = marks.map(({ stream, slot, offset }, at) => {
    return `${stream}-${slot}-${at === marks.length - 1 ? '' : offset}`;
  });
  return `2.${cluster}.${epochIndex}.${texts.join('_')}`;
}

export function placeAfter(cursor: unknown): Place {
  const text = typeof cursor === 'string' ? cursor : '';
  const [, cluster, number, listed] = TOTAL.exec(text) ?? OWN.exec(text) ?? [];
  if (!cluster) throw invalid(`after is the cursor of a message, but is ${quote(String(cursor))}.`);
  if (listed === undefined) return { cluster, position: Number(number) + 1 };
  const marks = listed.split('_').map((mark): Mark => {
    const [stream = 0, slot = 0, offset = 0] = mark.split('-').map(Number);
    return { stream, slot, offset };
  });
  return { cluster, epochIndex: Number(number), marks };
}
