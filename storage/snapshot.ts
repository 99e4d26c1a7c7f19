// The file of a snapshot: a header, the node's own belongings, and the state that all nodes share.
// docs/formats.md has the layout.
import { crc32 } from 'node:zlib';
import type { Folder } from '../core/host.js';
import { encode, readerOf, type Plain } from '../core/protobuf.js';
import { createAtomically } from './atomic.js';
import { damaged, FORMAT_VERSION, newerFormat } from './errors.js';
import { journal } from './generated/codec.js';
import { nameAt } from './segment.js';

export type Belongings = Plain<journal.Belongings>;
export type Cut = Plain<journal.Cut>;
export type State = Plain<journal.State>;
export type LedgerState = Plain<journal.LedgerState>;

export interface Snapshot {
  readonly belongings: Belongings;
  /** An encoded `State`. */
  readonly state: Uint8Array;
}

/** Where a journal begins. It alone has no snapshot. */
export const ORIGIN: Cut = { base: 0, length: 0, position: 0, date: 0, snapshotBytes: 0 };

const MAGIC = 'TUTTISNP';
const VERSION_OFFSET = 8;
const DESCRIPTION_BYTES = 36;
/** The description, the length of the belongings, and the checksum of all that follows. */
const HEADER_BYTES = DESCRIPTION_BYTES + 8;

/** A snapshot is named after the segment that follows it. */
export function snapshotName(base: number): string {
  return nameAt(base, 'snapshot');
}

export function snapshotBases(names: readonly string[]): number[] {
  const snapshots = names.filter((name) => /^\d{16}\.snapshot$/.test(name));
  return snapshots.map((name) => Number.parseInt(name, 10)).sort((left, right) => left - right);
}

export function encodeState(state: State): Uint8Array {
  return encode(journal.State, state);
}

export function decodeState(bytes: Uint8Array): State {
  return journal.State.decode(readerOf(bytes));
}

export function writeSnapshot(
  folder: Folder,
  folderId: string,
  base: number,
  { belongings, state }: Snapshot,
): Promise<void> {
  const own = encode(journal.Belongings, belongings);
  const bytes = Buffer.concat([describe(folderId, base), Buffer.alloc(8), own, state]);
  bytes.writeUInt32LE(own.length, DESCRIPTION_BYTES);
  bytes.writeUInt32LE(checksumOf(bytes), DESCRIPTION_BYTES + 4);
  return createAtomically(folder, snapshotName(base), bytes);
}

export async function readSnapshot(
  folder: Folder,
  folderId: string,
  base: number,
): Promise<Snapshot> {
  const name = snapshotName(base);
  const file = await folder.open(name);
  const whole = await file
    .size()
    .then((size) => file.read(0, size))
    .finally(() => file.close());
  const bytes = Buffer.from(whole.buffer, whole.byteOffset, whole.length);
  if (bytes.length < HEADER_BYTES) throw damaged(folder, `${name} is cut short`);
  if (bytes.readUInt32LE(DESCRIPTION_BYTES + 4) !== checksumOf(bytes)) {
    throw damaged(folder, `${name} fails its checksum`);
  }
  const version = bytes.readUInt32LE(VERSION_OFFSET);
  if (version > FORMAT_VERSION) throw newerFormat(`${name} in ${folder.path}`, version);
  if (!describe(folderId, base).equals(bytes.subarray(0, DESCRIPTION_BYTES))) {
    throw damaged(folder, `${name} was renamed, or comes from another folder`);
  }
  const stateOffset = HEADER_BYTES + bytes.readUInt32LE(DESCRIPTION_BYTES);
  const belongings = journal.Belongings.decode(readerOf(bytes.subarray(HEADER_BYTES, stateOffset)));
  return { belongings, state: bytes.subarray(stateOffset) };
}

function describe(folderId: string, base: number): Buffer {
  const description = Buffer.alloc(DESCRIPTION_BYTES);
  description.write(MAGIC, 0, 'latin1');
  description.writeUInt32LE(FORMAT_VERSION, VERSION_OFFSET);
  description.writeBigUInt64LE(BigInt(base), 12);
  description.write(folderId, 20, 'latin1');
  return description;
}

/** Of the whole file but the checksum's own place. */
function checksumOf(bytes: Buffer): number {
  return crc32(bytes.subarray(HEADER_BYTES), crc32(bytes.subarray(0, DESCRIPTION_BYTES + 4)));
}
