import { encode, lendEncoded, readerOf, type Input } from '../core/protobuf.js';
import { journal } from './generated/codec.js';

export type JournalRecord = journal.Record;
export type DeliveredRecord = journal.Delivered;

export function encodeRecord(record: Input<journal.Record.$Properties>): Uint8Array {
  return encode(journal.Record, record);
}

/** For `Journal.append`, which copies it at once. */
export function lendRecord(record: Input<journal.Record.$Properties>): Uint8Array {
  return lendEncoded(journal.Record, record);
}

export function decodeRecord(body: Uint8Array): JournalRecord {
  return journal.Record.decode(readerOf(body));
}
