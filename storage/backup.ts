// The file of a backup: a header, and records that are checked as the journal's are.
// docs/formats.md has the layout.
import { TuttiError } from '../core/errors.js';
import { MAX_FRAME_BYTES, MiB } from '../core/limits.js';
import { encode, readerOf } from '../core/protobuf.js';
import { FORMAT_VERSION, newerFormat } from './errors.js';
import { journal } from './generated/codec.js';
import { RECORD_PREFIX_BYTES, recordPrefix } from './segment.js';

const MAGIC = 'TUTTIBAK';
const HEADER_BYTES = MAGIC.length + 4;

/** It has one of the three. The file holds a state in parts, and these functions deal in the whole. */
export interface Piece {
  readonly state?: Uint8Array;
  readonly entry?: Uint8Array;
  readonly end?: number;
}

/** So many bytes from an offset on, or fewer at the end. */
export type Read = (offset: number, length: number) => Promise<Uint8Array>;

export async function* encodeBackup(pieces: AsyncIterable<Piece>): AsyncGenerator<Uint8Array> {
  const header = Buffer.alloc(HEADER_BYTES, MAGIC, 'latin1');
  header.writeUInt32LE(FORMAT_VERSION, MAGIC.length);
  yield header;
  let offset = HEADER_BYTES;
  for await (const piece of pieces) {
    for (const part of partsOf(piece)) {
      const body = encode(journal.Piece, part);
      yield Buffer.concat([recordPrefix(offset, body), body]);
      offset += RECORD_PREFIX_BYTES + body.length;
    }
  }
}

function partsOf(piece: Piece): Piece[] {
  const { state } = piece;
  if (!state) return [piece];
  return Array.from({ length: Math.ceil(state.length / MiB) }, (_, at) => ({
    state: state.subarray(at * MiB, (at + 1) * MiB),
  }));
}

/** Throws, at the latest after the last piece, unless the whole file is sound. */
export async function* decodeBackup(name: string, read: Read): AsyncGenerator<Piece> {
  let parts: Uint8Array[] = [];
  for await (const { kind, state, entry, end } of recordsOf(name, read)) {
    if (kind === 'state' && state) {
      parts.push(state);
      continue;
    }
    if (parts.length > 0) yield { state: Buffer.concat(parts) };
    parts = [];
    yield kind === 'entry' && entry ? { entry } : { end: end ?? 0 };
    if (kind === 'end') return;
  }
}

async function* recordsOf(name: string, read: Read): AsyncGenerator<journal.Piece> {
  let window = Buffer.from(await read(0, MiB));
  checkHeader(name, window);
  let [start, offset] = [0, HEADER_BYTES];
  const damaged = (problem: string): TuttiError =>
    new TuttiError('DATA_DAMAGED', `${name} ${problem} at byte ${offset}.`);
  const take = async (length: number): Promise<Buffer> => {
    if (offset + length > start + window.length) {
      [start, window] = [offset, Buffer.from(await read(offset, Math.max(length, MiB)))];
      if (window.length < length) throw damaged('is cut short');
    }
    return window.subarray(offset - start, offset - start + length);
  };
  for (;;) {
    const length = (await take(RECORD_PREFIX_BYTES)).readUInt32LE(0);
    if (length > MAX_FRAME_BYTES) throw damaged('fails its checksum');
    const record = await take(RECORD_PREFIX_BYTES + length);
    const body = record.subarray(RECORD_PREFIX_BYTES);
    const prefix = record.subarray(0, RECORD_PREFIX_BYTES);
    if (!prefix.equals(recordPrefix(offset, body))) throw damaged('fails its checksum');
    yield journal.Piece.decode(readerOf(body));
    offset += record.length;
  }
}

function checkHeader(name: string, bytes: Buffer): void {
  const isBackup =
    bytes.length >= HEADER_BYTES && bytes.toString('latin1', 0, MAGIC.length) === MAGIC;
  const version = isBackup ? bytes.readUInt32LE(MAGIC.length) : 0;
  if (version === 0)
    throw new TuttiError('INCOMPATIBLE', `${name} is not a backup that \`tutti backup\` made.`);
  if (version > FORMAT_VERSION) throw newerFormat(name, version);
}
