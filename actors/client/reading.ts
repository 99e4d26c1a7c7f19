// A reader's place in the log. Under a total order that is a position, the same on every node. In an
// epoch where each node has its own order it is the set of bundles that the reader has had.
import { sizeOf } from '../../core/vector.js';
import { isMarked } from '../../machines/member/mask.js';
import { decodeBatch, decodeMessages } from '../../transport/batch.js';
import { decodeValue, isUnilateral, type Excerpt } from '../../transport/value.js';
import type { Gap, Message } from '../api.js';
import { begunIn, ownCursorPrefix, totalCursorPrefix, type Mark, type Place } from './cursor.js';
import type { Past } from './past.js';
import { Resumption, type PageEntry, type PageRequest } from './resumption.js';

export class Reading {
  cluster: string | undefined;
  private position: number;
  /** Set while the last message read was in an epoch of own orders. */
  private own: { readonly epochIndex: number; marks: readonly Mark[] } | undefined;
  /** Stands for the node whose positions `position` counts in. */
  private source: unknown;
  private resumption: Resumption | undefined;
  /** One more than the number of messages that it has had, if it knows that. */
  private count: number | undefined;
  private hasRead = false;
  /** Under `uniform: false` it may have had a message that was lost, so its count proves nothing. */
  private mayHaveExtra = false;

  constructor(place: Place) {
    this.cluster = place.cluster;
    this.position = 'position' in place ? place.position : 1;
    this.own = 'marks' in place ? { epochIndex: place.epochIndex, marks: place.marks } : undefined;
  }

  /** A cursor alone is not believed: a false one would hold up all of the client's broadcasts. */
  get past(): Past | undefined {
    const { cluster, own, hasRead } = this;
    return own && hasRead
      ? { cluster, epochIndex: own.epochIndex, marks: begunIn(own.marks) }
      : undefined;
  }

  /** Whether a node that has delivered so far should have answered. */
  isDue(position: number): boolean {
    return this.resumption !== undefined || this.position <= position;
  }

  request(source: unknown): PageRequest {
    const { own } = this;
    if (this.source !== undefined && !this.resumption) this.count = this.position;
    if (own && source !== this.source) this.resumption = new Resumption(own.epochIndex, own.marks);
    this.source = source;
    const resumed = own && this.resumption?.request;
    return { position: this.position, index: null, seen: null, ...resumed };
  }

  /** Its epoch of own orders has been dropped. If it had read all of that, it has missed nothing. */
  goesOnAt(firstPosition: number): boolean {
    if (!this.resumption || this.mayHaveExtra || this.count !== firstPosition) return false;
    this.position = firstPosition;
    this.own = this.resumption = undefined;
    return true;
  }

  /** The messages and gaps of a page that are new to the reader. Each is counted as it is taken. */
  *take(entries: readonly PageEntry[], cluster: string): Generator<Message | Gap, void> {
    this.cluster = cluster;
    if (this.resumption?.isCollecting) {
      this.resumption.collect(entries);
      return;
    }
    for (const entry of entries) {
      const { resumption } = this;
      if (resumption) this.position = entry.firstPosition;
      if (entry.firstPosition > this.position) {
        yield { from: this.position, to: entry.firstPosition - 1 };
        this.position = entry.firstPosition;
      }
      yield* this.messagesOf(entry, cluster);
      if (resumption?.pass(entry) === 'ended') this.resumption = undefined;
    }
  }

  private *messagesOf(entry: PageEntry, cluster: string): Generator<Message, void> {
    const { stamp, batches, excerpt } = decodeValue(entry.value);
    if (excerpt) {
      yield* this.messagesIn(excerpt, entry.firstPosition, cluster);
      return;
    }
    const { skipped } = entry;
    const bundle = stamp?.after ? this.enter(entry, stamp.stream) : undefined;
    const prefix = bundle
      ? ownCursorPrefix(cluster, bundle.epochIndex, [...bundle.others, bundle.mark])
      : totalCursorPrefix(cluster);
    let position = entry.firstPosition;
    let offset = 0;

    for (const batch of batches.map(decodeBatch)) {
      const { sizes, payloads, topics, topicRefs } = decodeMessages(batch.messages);
      const had = this.resumption?.hadOf(batch) ?? 0;
      let end = payloads.byteOffset;
      for (const [at, size] of sizes.entries()) {
        end += size;
        if (isMarked(skipped, offset++) || position++ < this.position) continue;
        this.position = position;
        if (at < had) continue;
        this.count = undefined;
        this.hasRead = true;
        this.mayHaveExtra = isUnilateral(stamp);
        if (bundle) bundle.mark.offset = Math.max(bundle.mark.offset, offset);
        this.own = bundle && {
          epochIndex: bundle.epochIndex,
          marks: [...bundle.others, bundle.mark],
        };
        const ref = topicRefs[at] ?? 0;
        yield {
          position: position - 1,
          sender: batch.sender,
          topic: ref === 0 ? undefined : topics[ref - 1],
          payload: new Uint8Array(payloads.buffer, end - size, size),
          cursor: `${prefix}${bundle ? offset : position - 1}`,
        };
      }
    }
  }

  private *messagesIn(
    excerpt: Excerpt,
    firstPosition: number,
    cluster: string,
  ): Generator<Message, void> {
    const messages = excerpt.pieces.flatMap(({ sender, topic, offsets, sizes, payloads }) => {
      let end = payloads.byteOffset;
      return sizes.map((size, at) => {
        const position = firstPosition + (offsets[at] ?? 0);
        const payload = new Uint8Array(payloads.buffer, (end += size) - size, size);
        const cursor = `${totalCursorPrefix(cluster)}${position}`;
        return { position, sender, topic, payload, cursor };
      });
    });
    for (const message of messages.sort((left, right) => left.position - right.position)) {
      if (message.position < this.position) continue;
      this.position = message.position + 1;
      this.own = this.count = undefined;
      yield message;
    }
    this.position = Math.max(this.position, firstPosition + excerpt.positions);
  }

  /** What the reader has had as it begins a bundle: all before it in this log, and what it brought. */
  private enter(
    entry: PageEntry,
    stream: number,
  ): { epochIndex: number; others: Mark[]; mark: Mark } {
    const marks = new Map<number, Mark>();
    for (const seen of entry.seen) {
      marks.set(seen.stream, {
        stream: seen.stream,
        slot: seen.slot - Number(seen.stream === stream),
        offset: 0,
      });
    }
    for (const brought of this.resumption?.marks ?? []) {
      if (brought.slot >= (marks.get(brought.stream)?.slot ?? 0))
        marks.set(brought.stream, { ...brought });
    }
    const mark = marks.get(stream) ?? { stream, slot: 0, offset: 0 };
    marks.delete(stream);
    return { epochIndex: entry.index - sizeOf(entry.seen), others: [...marks.values()], mark };
  }
}
