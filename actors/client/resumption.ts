// In an epoch where each node has its own order, a reader's place is the set of bundles that it has
// had. To go on from another node it first looks through that node's log for those bundles, since a
// batch that was resent may be in two of them, and then reads the same stretch again for the rest.
import { covers } from '../../core/vector.js';
import { decodeBatch, decodeMessages, type Batch } from '../../transport/batch.js';
import type { ClientReply, ClientRequest, OfType } from '../../transport/messages.js';
import { decodeValue, type Stamp } from '../../transport/value.js';
import { begunIn, type Mark } from './cursor.js';

export type PageEntry = OfType<ClientReply, 'page'>['entries'][number];
export type PageRequest = Omit<OfType<ClientRequest, 'read'>, 'type' | 'id'>;

function keyOf({ sender, number }: Batch): string {
  return `${number} ${sender}`;
}

export class Resumption {
  /** Set during the first pass over the stretch. */
  isCollecting = true;
  /** Where the stretch begins, once the node has said, and the next entry to ask for. */
  private start: number | undefined;
  private next: number | undefined;
  private readonly had = new Map<string, number>();

  /** `marks` is what the reader had when it came to this node. */
  constructor(
    private readonly epochIndex: number,
    readonly marks: readonly Mark[],
  ) {}

  get request(): Omit<PageRequest, 'position'> {
    if (this.next !== undefined) return { index: this.next, seen: null };
    const marks = this.marks.map(({ stream, slot }) => ({ stream, slot }));
    return { index: this.epochIndex, seen: { marks } };
  }

  /** How many of a batch's messages the reader had, in whichever bundle. */
  hadOf(batch: Batch): number {
    return this.had.get(keyOf(batch)) ?? 0;
  }

  collect(entries: readonly PageEntry[]): void {
    for (const entry of entries) {
      this.start ??= entry.index;
      const { stamp, batches } = decodeValue(entry.value);
      let left = stamp ? this.hadOfBundle(stamp) : 0;
      for (const batch of left > 0 ? batches.map(decodeBatch) : []) {
        const count = Math.min(left, decodeMessages(batch.messages).sizes.length);
        this.had.set(keyOf(batch), Math.max(count, this.hadOf(batch)));
        left -= count;
      }
      if (this.pass(entry) === 'within') continue;
      this.isCollecting = false;
      this.next = this.start;
      return;
    }
  }

  /** The stretch ends once the log holds all that the reader had begun. Positions then guide again. */
  pass({ index, seen }: PageEntry): 'within' | 'ended' {
    this.next = index + 1;
    return seen.length === 0 || covers(seen, begunIn(this.marks)) ? 'ended' : 'within';
  }

  private hadOfBundle({ stream, slot }: Stamp): number {
    const mark = this.marks.find((each) => each.stream === stream);
    if (!mark || slot > mark.slot + 1) return 0;
    return slot > mark.slot ? mark.offset : Infinity;
  }
}
