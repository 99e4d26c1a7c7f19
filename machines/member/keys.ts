import { createHash } from 'node:crypto';

const WORDS = 4;
const NONE = -1;
const FIRST_CAPACITY = 1024;
/** In a snapshot: the hash, and the position. */
const STORED_BYTES = 4 * WORDS + 8;

/**
 * The last `limit` idempotency keys, each with the position of its message. Keys are held as
 * 128-bit hashes in typed arrays: about 32 bytes each whatever their length, and no work for the
 * garbage collector. Cells form a ring in order of arrival, chained by hash.
 */
export class KeyTable {
  private added = 0;
  private hashes = new Uint32Array(0);
  private positions = new Float64Array(0);
  private chains = new Int32Array(0);
  private buckets = new Int32Array(0);

  constructor(private readonly limit: number) {}

  /** The position of the key's first use, which is `position` if it is new. */
  claim(key: string, position: number): number {
    const digest = createHash('sha256').update(key).digest();
    const hash = Array.from({ length: WORDS }, (_, word) => digest.readUInt32LE(4 * word));
    const known = this.find(hash);
    if (known === undefined) this.add(hash, position);
    return known ?? position;
  }

  /** The oldest first. */
  save(): Uint8Array {
    const count = Math.min(this.added, this.limit);
    const view = new DataView(new ArrayBuffer(count * STORED_BYTES));
    for (let at = 0; at < count; at++) {
      const cell = (this.added - count + at) % this.limit;
      for (let word = 0; word < WORDS; word++) {
        view.setUint32(at * STORED_BYTES + 4 * word, this.hashes[cell * WORDS + word] ?? 0, true);
      }
      view.setFloat64(at * STORED_BYTES + 4 * WORDS, this.positions[cell] ?? 0, true);
    }
    return new Uint8Array(view.buffer);
  }

  restore(bytes: Uint8Array): void {
    const view = new DataView(bytes.buffer, bytes.byteOffset, bytes.length);
    const hash = Array<number>(WORDS).fill(0);
    for (let offset = 0; offset < bytes.length; offset += STORED_BYTES) {
      for (let word = 0; word < WORDS; word++) hash[word] = view.getUint32(offset + 4 * word, true);
      this.add(hash, view.getFloat64(offset + 4 * WORDS, true));
    }
  }

  private add(hash: readonly number[], position: number): void {
    const cell = this.added % this.limit;
    if (this.added >= this.limit) this.unlink(cell);
    else if (cell === this.positions.length) this.grow();
    this.hashes.set(hash, cell * WORDS);
    this.positions[cell] = position;
    this.link(cell);
    this.added++;
  }

  private find(hash: readonly number[]): number | undefined {
    let cell = this.buckets[(hash[0] ?? 0) % this.buckets.length] ?? NONE;
    for (; cell !== NONE; cell = this.after(cell)) {
      const start = cell * WORDS;
      if (hash.every((word, at) => this.hashes[start + at] === word)) return this.positions[cell];
    }
    return undefined;
  }

  private after(cell: number): number {
    return this.chains[cell] ?? NONE;
  }

  private bucketOf(cell: number): number {
    return (this.hashes[cell * WORDS] ?? 0) % this.buckets.length;
  }

  private link(cell: number): void {
    const bucket = this.bucketOf(cell);
    this.chains[cell] = this.buckets[bucket] ?? NONE;
    this.buckets[bucket] = cell;
  }

  /** The cell that makes way is the oldest, so it is the last of its chain. */
  private unlink(cell: number): void {
    const bucket = this.bucketOf(cell);
    let before = this.buckets[bucket] ?? NONE;
    if (before === cell) {
      this.buckets[bucket] = NONE;
      return;
    }
    while (this.after(before) !== cell) before = this.after(before);
    this.chains[before] = NONE;
  }

  private grow(): void {
    const { hashes, positions } = this;
    const capacity = Math.min(this.limit, Math.max(FIRST_CAPACITY, 2 * positions.length));
    this.hashes = new Uint32Array(capacity * WORDS);
    this.hashes.set(hashes);
    this.positions = new Float64Array(capacity);
    this.positions.set(positions);
    this.chains = new Int32Array(capacity);
    this.buckets = new Int32Array(capacity).fill(NONE);
    for (let cell = 0; cell < this.added; cell++) this.link(cell);
  }
}
