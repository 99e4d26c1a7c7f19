import { KiB, MiB } from '../core/limits.js';
import { RECORD_PREFIX_BYTES, writePrefix } from './segment.js';

const FIRST_BYTES = 4 * KiB;
/** A buffer that a burst has grown past this is not kept. */
const KEPT_BYTES = 4 * MiB;

/** The records of one write, laid out as in the file, in a buffer that serves many writes. */
export class Staging {
  private buffer = Buffer.allocUnsafe(FIRST_BYTES);
  private length = 0;

  get bytes(): Uint8Array {
    return this.buffer.subarray(0, this.length);
  }

  add(address: number, body: Uint8Array): void {
    const end = this.length + RECORD_PREFIX_BYTES + body.length;
    if (end > this.buffer.length) {
      const larger = Buffer.allocUnsafe(Math.max(end, 2 * this.buffer.length));
      larger.set(this.bytes);
      this.buffer = larger;
    }
    writePrefix(this.buffer, this.length, address, body);
    this.buffer.set(body, end - body.length);
    this.length = end;
  }

  /** Once its bytes are written. */
  emptied(): Staging {
    this.length = 0;
    return this.buffer.length > KEPT_BYTES ? new Staging() : this;
  }
}
