import type { Folder } from '../core/host.js';
import { MiB } from '../core/limits.js';
import { damaged, reading } from './errors.js';
import {
  HEADER_BYTES,
  RECORD_PREFIX_BYTES,
  Segment,
  segmentBases,
  segmentName,
  type StoredRecord,
} from './segment.js';

export interface Recovered {
  readonly bases: number[];
  /** The last segment, open for appending. */
  readonly active: Segment;
  readonly tornBytes: number;
}

export function endOf(record: StoredRecord): number {
  return record.address + RECORD_PREFIX_BYTES + record.body.length;
}

function damagedAt(folder: Folder, segment: Segment, address: number): Error {
  const offset = HEADER_BYTES + address - segment.base;
  const problem = address < segment.end ? 'fails its checksum' : 'is cut short';
  return damaged(folder, `${segment.name} ${problem} at byte ${offset}`);
}

/** At least one sound record of a segment's file, from an address on. */
export function readRecords(
  { folder, folderId }: { readonly folder: Folder; readonly folderId: string },
  { base, name }: { base: number; name: string },
  address: number,
  wantedBytes: number,
): Promise<StoredRecord[]> {
  return reading(folder, name, async () => {
    const segment = await Segment.open(folder, folderId, base, name);
    try {
      const records = await segment.read(address, wantedBytes);
      if (records.length > 0) return records;
      const { continued, syncedBytes } = segment.marker;
      if (continued && address >= base + syncedBytes)
        throw damaged(folder, `${segmentName(address)} is missing`);
      throw damagedAt(folder, segment, address);
    } finally {
      await segment.close();
    }
  });
}

/**
 * Checks and visits every record from the segment at `start` on. A marker is synced before anything
 * that it covers is acknowledged, so bad bytes past the last marker are a torn write and are dropped.
 * Bad bytes before it are damage, and the files are left as they are.
 */
export async function recoverSegments(
  folder: Folder,
  folderId: string,
  start: number,
  visit: (record: StoredRecord) => void,
): Promise<Recovered> {
  const bases = segmentBases(await folder.list());
  let address = start;
  for (const base of bases.filter((each) => each >= start)) {
    if (base !== address) break;
    const segment = await Segment.open(folder, folderId, base);
    try {
      address = await scan(segment, visit);
      const isLast = base === bases.at(-1);
      const syncedBytes = Math.max(segment.marker.syncedBytes, isLast ? 0 : segment.length);
      if (address < base + syncedBytes) throw damagedAt(folder, segment, address);
      if (isLast && !segment.marker.continued) {
        return { bases, active: segment, tornBytes: await settleTail(folder, segment, address) };
      }
      if (!isLast) {
        // The rollover may have been cut short, with its marker unwritten or in the cache alone.
        await folder.sync();
        await segment.markContinued();
      }
    } catch (error) {
      await segment.close();
      throw error;
    }
    await segment.close();
  }
  throw damaged(folder, `${segmentName(address)} is missing`);
}

async function scan(segment: Segment, visit: (record: StoredRecord) => void): Promise<number> {
  let address = segment.base;
  for (;;) {
    const records = await segment.read(address, MiB);
    const last = records.at(-1);
    if (!last) return address;
    for (const record of records) visit(record);
    address = endOf(last);
  }
}

/**
 * What was just read may lie in the system's cache alone, so it is synced before it is used. After a
 * failed sync the system takes such pages for stored, and only another write makes it try again.
 */
async function settleTail(folder: Folder, segment: Segment, address: number): Promise<number> {
  const tornBytes = await segment.writtenBytesFrom(address);
  if (address < segment.end) await segment.truncate(address);
  await segment.rewrite(segment.base + segment.marker.syncedBytes);
  await folder.sync();
  await segment.commit();
  return tornBytes;
}
