import {
  MAX_BATCH_MESSAGES,
  MAX_LABEL_BYTES,
  MAX_MARKS,
  SENDER_WINDOW_BATCHES,
} from '../core/limits.js';
import { encode, lendEncoded, lendJoined, readerOf } from '../core/protobuf.js';
import { tutti } from './generated/codec.js';

export type BatchFields = Readonly<tutti.Batch.$Properties>;
export type Messages = Readonly<tutti.Messages>;

export interface Batch extends BatchFields {
  /** Its encoding, which is what gets relayed and stored. */
  readonly bytes: Uint8Array;
}

export interface OutgoingMessage {
  readonly payload: Uint8Array;
  readonly topic: string | undefined;
  readonly key: string | undefined;
  /** The only view in which it may be delivered. */
  readonly view?: number;
}

export function encodeBatch(batch: BatchFields): Uint8Array {
  return encode(tutti.Batch, batch);
}

/** Good only until the next loan. */
export function lendBatch(batch: BatchFields): Uint8Array {
  return lendEncoded(tutti.Batch, batch);
}

export function decodeBatch(bytes: Uint8Array): Batch {
  return Object.assign(tutti.Batch.decode(readerOf(bytes)), { bytes });
}

export function encodeMessages(messages: readonly OutgoingMessage[]): Uint8Array {
  const refs = new Map<string, number>();
  for (const { topic } of messages) {
    if (topic !== undefined && !refs.has(topic)) refs.set(topic, refs.size + 1);
  }
  const refOf = ({ topic }: OutgoingMessage): number => refs.get(topic ?? '') ?? 0;
  const hasKeys = messages.some(({ key }) => key !== undefined);
  const hasViews = messages.some(({ view }) => view !== undefined);
  return encode(tutti.Messages, {
    sizes: messages.map(({ payload }) => payload.length),
    payloads: lendJoined(messages.map(({ payload }) => payload)),
    topics: [...refs.keys()],
    topicRefs: refs.size > 0 ? messages.map(refOf) : [],
    keys: hasKeys ? messages.map(({ key }) => key ?? '') : [],
    views: hasViews ? messages.map(({ view }) => view ?? 0) : [],
  });
}

export function decodeMessages(bytes: Uint8Array): Messages {
  return tutti.Messages.decode(readerOf(bytes));
}

/**
 * Why a batch that decodes is still not one. Batches are checked once, on their way in, since a bad
 * one in the log would trip every member and reader for good.
 */
export function findFlaw(batch: Batch, messages: Messages): string | undefined {
  const { sizes, payloads, topics, topicRefs, keys, views } = messages;
  const count = sizes.length;
  const behind = batch.number - batch.lowestPending;
  const isTooLong = (label: string): boolean => Buffer.byteLength(label) > MAX_LABEL_BYTES;

  if (batch.lowestPending < 1 || behind < 0 || behind >= SENDER_WINDOW_BATCHES) {
    return `its lowest pending number must be 1 or more, and within ${SENDER_WINDOW_BATCHES} of its own`;
  }
  // The ledger stores the number after it, which must still fit a 64-bit field.
  if (batch.number >= Number.MAX_SAFE_INTEGER) return 'its number must be below 2^53 - 1';
  if ((batch.read?.marks?.length ?? 0) > MAX_MARKS) {
    return `what its sender has read must be at most ${MAX_MARKS} marks`;
  }
  if (count < 1 || count > MAX_BATCH_MESSAGES) {
    return `it must hold 1 to ${MAX_BATCH_MESSAGES} messages`;
  }
  if (sizes.reduce((sum, size) => sum + size) !== payloads.length) {
    return 'its sizes do not add up to its payloads';
  }
  if ([topicRefs, keys, views].some(({ length }) => length !== 0 && length !== count)) {
    return 'its topics, its views and its keys must each be absent or one a message';
  }
  if (topics.length > count || topicRefs.some((ref) => ref > topics.length)) {
    return 'its topics do not match the references to them';
  }
  if (topics.some(isTooLong) || keys.some(isTooLong)) {
    return `a topic or a key is longer than ${MAX_LABEL_BYTES} bytes`;
  }
  return undefined;
}
