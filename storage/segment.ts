// One file of the journal: a header, two sync markers, then checksummed records.
// docs/formats.md has the layout.
import { crc32 } from 'node:zlib';
import type { File, Folder } from '../core/host.js';
import { MAX_FRAME_BYTES, MiB } from '../core/limits.js';
import { createAtomically } from './atomic.js';
import { damaged, FORMAT_VERSION, newerFormat } from './errors.js';

/** Records start on a page of their own, so that no torn append can reach the header. */
export const HEADER_BYTES = 4096;
export const RECORD_PREFIX_BYTES = 8;

const MAGIC = 'TUTTILOG';
const DESCRIPTION_BYTES = 36;
const MARKER_BYTES = 9;
/** Each marker has a sector to itself and they take turns, so a torn one leaves the other. */
const MARKER_OFFSETS = [512, 1024] as const;

/** Says how much of the segment is known to have been synced. */
export interface Marker {
  readonly syncedBytes: number;
  /** A later segment exists, so its absence is a loss and not the end. */
  readonly continued: boolean;
}

export interface StoredRecord {
  readonly address: number;
  readonly body: Uint8Array;
}

export function nameAt(address: number, kind: string): string {
  return `${String(address).padStart(16, '0')}.${kind}`;
}

/** Of a file that is named after an address. */
export function addressOf(name: string): number | undefined {
  return /^\d{16}\./.test(name) ? Number.parseInt(name, 10) : undefined;
}

/** A segment is named after the address of its first record. */
export function segmentName(base: number): string {
  return nameAt(base, 'log');
}

export function segmentBases(names: readonly string[]): number[] {
  const segments = names.filter((name) => /^\d{16}\.log$/.test(name));
  return segments.map((name) => Number.parseInt(name, 10)).sort((left, right) => left - right);
}

/** The checksum starts from the address, so a record in the wrong place does not pass. */
export function writePrefix(into: Buffer, at: number, address: number, body: Uint8Array): void {
  into.writeUInt32LE(body.length, at);
  into.writeUInt32LE(crc32(body, address >>> 0), at + 4);
}

export function recordPrefix(address: number, body: Uint8Array): Uint8Array {
  const prefix = Buffer.allocUnsafe(RECORD_PREFIX_BYTES);
  writePrefix(prefix, 0, address, body);
  return prefix;
}

export class Segment {
  /** Zeros after the records, that `makeRoom` wrote. */
  private spareBytes = 0;

  private constructor(
    private readonly file: File,
    readonly name: string,
    readonly base: number,
    /** The bytes of records in the file, whole or not. */
    public length: number,
    public marker: Marker,
    private nextMarker: 0 | 1,
  ) {}

  static async create(
    folder: Folder,
    folderId: string,
    base: number,
    name = segmentName(base),
  ): Promise<void> {
    const header = Buffer.alloc(HEADER_BYTES);
    header.set(withChecksum(describe(folderId, base)));
    const marker = encodeMarker({ syncedBytes: 0, continued: false });
    for (const offset of MARKER_OFFSETS) header.set(marker, offset);
    await createAtomically(folder, name, header);
  }

  static async open(
    folder: Folder,
    folderId: string,
    base: number,
    name = segmentName(base),
  ): Promise<Segment> {
    const file = await folder.open(name);
    try {
      const header = view(await file.read(0, HEADER_BYTES));
      checkHeader(folder, name, header, describe(folderId, base));
      const [first, second] = MARKER_OFFSETS.map((offset) => decodeMarker(header, offset));
      const secondIsLater = rank(second) > rank(first);
      const marker = secondIsLater ? second : first;
      if (!marker) throw damaged(folder, `both sync markers of ${name} fail their checksums`);
      const length = (await file.size()) - HEADER_BYTES;
      return new Segment(file, name, base, length, marker, secondIsLater ? 0 : 1);
    } catch (error) {
      await file.close();
      throw error;
    }
  }

  get end(): number {
    return this.base + this.length;
  }

  /** About `wantedBytes` of sound records from an address on; none if the first is not sound. */
  async read(address: number, wantedBytes: number): Promise<StoredRecord[]> {
    const offset = HEADER_BYTES + address - this.base;
    const available = this.end - address;
    const windowBytes = Math.min(available, Math.max(wantedBytes, RECORD_PREFIX_BYTES));
    if (windowBytes < RECORD_PREFIX_BYTES) return [];
    let window = view(await this.file.read(offset, windowBytes));
    const firstBytes = RECORD_PREFIX_BYTES + window.readUInt32LE(0);
    if (firstBytes > Math.min(available, MAX_FRAME_BYTES)) return [];
    if (firstBytes > window.length) window = view(await this.file.read(offset, firstBytes));
    return parseRecords(window, address);
  }

  async append(bytes: Uint8Array): Promise<void> {
    await this.file.write(HEADER_BYTES + this.length, bytes);
    this.length += bytes.length;
    this.spareBytes = Math.max(0, this.spareBytes - bytes.length);
  }

  /**
   * Writes zeros for the next appends to replace. A file that grows must sync its size too, which
   * doubles the cost of a small write.
   */
  async makeRoom(bytes: number): Promise<void> {
    if (this.spareBytes > 0) return;
    await this.file.write(HEADER_BYTES + this.length, Buffer.alloc(bytes));
    this.spareBytes = bytes;
  }

  /** Cuts those zeros off for good. */
  async finish(): Promise<void> {
    if (this.spareBytes === 0) return;
    await this.truncate(this.end);
    await this.file.sync();
  }

  /** How many bytes from an address on hold anything, the zeros at the end aside. */
  async writtenBytesFrom(address: number): Promise<number> {
    for (let end = this.end; end > address; end -= MiB) {
      const start = Math.max(address, end - MiB);
      const window = await this.file.read(HEADER_BYTES + start - this.base, end - start);
      const last = window.findLastIndex((byte) => byte !== 0);
      if (last >= 0) return start + last + 1 - address;
    }
    return 0;
  }

  /** Writes the records from an address on once more, as they are. */
  async rewrite(address: number): Promise<void> {
    const end = HEADER_BYTES + this.length;
    for (let offset = HEADER_BYTES + address - this.base; offset < end; offset += MiB)
      await this.file.write(offset, await this.file.read(offset, MiB));
  }

  async truncate(address: number): Promise<void> {
    this.length = address - this.base;
    this.spareBytes = 0;
    await this.file.truncate(HEADER_BYTES + this.length);
  }

  /**
   * Syncs the records, and then a marker that says so. Under one sync for both, a torn write would
   * look like damage; with the marker left to the next sync, damage would look like a torn write.
   */
  async commit(): Promise<void> {
    await this.file.sync();
    await this.mark({ syncedBytes: this.length, continued: false });
  }

  markContinued(): Promise<void> {
    return this.mark({ syncedBytes: this.length, continued: true });
  }

  sync(): Promise<void> {
    return this.file.sync();
  }

  close(): Promise<void> {
    return this.file.close();
  }

  private async mark(marker: Marker): Promise<void> {
    await this.file.write(MARKER_OFFSETS[this.nextMarker], encodeMarker(marker));
    await this.file.sync();
    this.marker = marker;
    this.nextMarker = this.nextMarker === 0 ? 1 : 0;
  }
}

function parseRecords(window: Buffer, start: number): StoredRecord[] {
  const records: StoredRecord[] = [];
  let offset = 0;
  while (offset + RECORD_PREFIX_BYTES <= window.length) {
    const length = window.readUInt32LE(offset);
    const end = offset + RECORD_PREFIX_BYTES + length;
    if (length === 0 || end > window.length) break;
    const address = start + offset;
    const body = window.subarray(offset + RECORD_PREFIX_BYTES, end);
    if (crc32(body, address >>> 0) !== window.readUInt32LE(offset + 4)) break;
    records.push({ address, body });
    offset = end;
  }
  return records;
}

function describe(folderId: string, base: number): Buffer {
  const description = Buffer.alloc(DESCRIPTION_BYTES);
  description.write(MAGIC, 0, 'latin1');
  description.writeUInt32LE(FORMAT_VERSION, 8);
  description.writeBigUInt64LE(BigInt(base), 12);
  description.write(folderId, 20, 'latin1');
  return description;
}

function checkHeader(folder: Folder, name: string, header: Buffer, expected: Buffer): void {
  if (header.length < HEADER_BYTES) throw damaged(folder, `the header of ${name} is cut short`);
  const description = verified(header, 0, DESCRIPTION_BYTES);
  if (!description) throw damaged(folder, `the header of ${name} fails its checksum`);
  const version = description.readUInt32LE(8);
  if (version > FORMAT_VERSION) throw newerFormat(`${name} in ${folder.path}`, version);
  if (!description.equals(expected)) {
    throw damaged(folder, `${name} was renamed, or comes from another folder`);
  }
}

function encodeMarker({ syncedBytes, continued }: Marker): Buffer {
  const bytes = Buffer.allocUnsafe(MARKER_BYTES + 4);
  bytes.writeUInt32LE(syncedBytes % 2 ** 32, 0);
  bytes.writeUInt32LE(Math.floor(syncedBytes / 2 ** 32), 4);
  bytes.writeUInt8(Number(continued), 8);
  bytes.writeUInt32LE(crc32(bytes.subarray(0, MARKER_BYTES)), MARKER_BYTES);
  return bytes;
}

function decodeMarker(header: Buffer, offset: number): Marker | undefined {
  const bytes = verified(header, offset, MARKER_BYTES);
  if (!bytes) return undefined;
  return { syncedBytes: Number(bytes.readBigUInt64LE(0)), continued: bytes[8] === 1 };
}

/** Later markers rank higher. */
function rank(marker: Marker | undefined): number {
  return marker ? marker.syncedBytes + Number(marker.continued) : -1;
}

function withChecksum(bytes: Buffer): Buffer {
  const checked = Buffer.concat([bytes], bytes.length + 4);
  checked.writeUInt32LE(crc32(bytes), bytes.length);
  return checked;
}

function verified(header: Buffer, offset: number, length: number): Buffer | undefined {
  const bytes = header.subarray(offset, offset + length);
  return crc32(bytes) === header.readUInt32LE(offset + length) ? bytes : undefined;
}

function view(bytes: Uint8Array): Buffer {
  return Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length);
}
