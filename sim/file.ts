import { Contents } from '../storage/memory-folder.js';
import type { Dice } from './dice.js';

const SECTOR_BYTES = 512;

type Change = { readonly offset: number; readonly bytes: Uint8Array } | { readonly size: number };

/** A file as programs see it, and as the platter has it. */
export class SimFile {
  seen = new Contents();
  private stored = new Contents();
  private unsynced: Change[] = [];

  /** A file that is on the platter as it is seen. */
  static of(bytes: Uint8Array): SimFile {
    const file = new SimFile();
    file.tamper({ offset: 0, bytes });
    return file;
  }

  get bytes(): Uint8Array {
    return this.seen.read(0, this.seen.size);
  }

  /** A change by another than the node, which reaches the platter with all before it. */
  tamper(change: Change): void {
    applyTo(this.seen, change);
    this.unsynced = [];
    this.stored = new Contents();
    this.stored.write(0, this.bytes);
  }

  /** As on Linux: the bytes can still be read, and no later sync stores them. */
  failSync(): void {
    this.unsynced = this.unsynced.filter((change) => !('bytes' in change));
  }

  change(change: Change): void {
    applyTo(this.seen, change);
    this.unsynced.push(change);
  }

  /** A sync covers only what came before it began. Call the result when it ends. */
  beginSync(): () => void {
    const covered = new Set(this.unsynced);
    return () => {
      for (const change of this.unsynced) if (covered.has(change)) applyTo(this.stored, change);
      this.unsynced = this.unsynced.filter((change) => !covered.has(change));
    };
  }

  /** Each unsynced sector is stored or not by itself; past the old end it may also be garbage. */
  losePower(dice: Dice): void {
    const survival = dice.pick([0, 0.5, 0.9, 1]);
    const syncedSize = this.stored.size;
    for (const piece of this.unsynced.flatMap(bySector)) {
      if (dice.chance(survival)) applyTo(this.stored, piece);
      else if ('bytes' in piece && piece.offset >= syncedSize && dice.chance(0.3)) {
        this.stored.write(
          piece.offset,
          Uint8Array.from(piece.bytes, () => dice.integer(0, 255)),
        );
      }
    }
    this.unsynced = [];
    this.seen = new Contents();
    this.seen.write(0, this.stored.read(0, this.stored.size));
  }
}

function applyTo(contents: Contents, change: Change): void {
  if ('bytes' in change) contents.write(change.offset, change.bytes);
  else contents.resize(change.size);
}

function bySector(change: Change): Change[] {
  if (!('bytes' in change)) return [change];
  const pieces: Change[] = [];
  for (let done = 0; done < change.bytes.length;) {
    const offset = change.offset + done;
    const length = SECTOR_BYTES - (offset % SECTOR_BYTES);
    pieces.push({ offset, bytes: change.bytes.subarray(done, done + length) });
    done += length;
  }
  return pieces;
}

/** A file's size without the zeros at its end, where damage to a segment would harm nothing. */
export function usedSize(bytes: Uint8Array): number {
  return bytes.findLastIndex((byte) => byte !== 0) + 1;
}
