// An entry's mask has one bit for each message, lowest first, set if it takes no position. After
// those comes one for each batch, set if it is internal and was not due. Missing bits are clear.
import { NO_BYTES } from '../../core/log.js';

/** The offsets rise. */
export function maskOf(offsets: readonly number[]): Uint8Array {
  const last = offsets.at(-1);
  if (last === undefined) return NO_BYTES;
  const mask = new Uint8Array((last >>> 3) + 1);
  for (const offset of offsets)
    mask[offset >>> 3] = (mask[offset >>> 3] ?? 0) | (1 << (offset & 7));
  return mask;
}

export function isMarked(mask: Uint8Array, offset: number): boolean {
  return (((mask[offset >>> 3] ?? 0) >>> (offset & 7)) & 1) === 1;
}
