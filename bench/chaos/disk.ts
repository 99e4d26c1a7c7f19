// What befalls the data folder of a stopped node. Each tells what it did.
import { readdir, readFile, rm, truncate, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { invariant } from '../../core/errors.js';
import type { Dice } from '../../sim/dice.js';
import { usedSize } from '../../sim/file.js';
import { HEADER_BYTES, segmentBases, segmentName } from '../../storage/segment.js';

/** The last records may lie past the marker, where damage is a torn write and needs no repair. */
const DAMAGED_SHARE = 0.9;

export async function wipe(folder: string): Promise<string> {
  await rm(folder, { recursive: true });
  return 'the folder is removed';
}

/**
 * Takes the last segment, which a node checks at its start. Damage to an older one could go
 * unnoticed until the next disk fault, and then two nodes would be without their data.
 */
export async function damage(folder: string, dice: Dice): Promise<string> {
  const names = await readdir(folder);
  // As an operator would after the last repair. A node refuses a fourth while they are there.
  for (const old of names.filter((name) => name.startsWith('aside-'))) await rm(join(folder, old));
  const base = segmentBases(names).at(-1);
  invariant(base !== undefined, 'a node that has run has a segment');
  const name = segmentName(base);
  const path = join(folder, name);
  const bytes = await readFile(path);
  const size = Math.max(HEADER_BYTES + 1, usedSize(bytes));
  const offset = HEADER_BYTES + Math.floor(dice.between(0, DAMAGED_SHARE) * (size - HEADER_BYTES));
  switch (dice.pick(['flip', 'truncate', 'remove'] as const)) {
    case 'flip': {
      bytes.writeUInt8(bytes.readUInt8(offset) ^ (1 << dice.integer(0, 7)), offset);
      await writeFile(path, bytes);
      return `${name} has a bit flipped at byte ${offset} of ${size}`;
    }
    case 'truncate':
      await truncate(path, offset);
      return `${name} is cut from ${size} bytes to ${offset}`;
    case 'remove':
      await rm(path);
      return `${name} is removed`;
  }
}
