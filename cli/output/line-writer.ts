import { KiB } from '../../core/limits.js';
import { print } from './stdout.js';

const BATCH_BYTES = 64 * KiB;
const NEWLINE = Buffer.from('\n');

/** Gathers lines for standard output, and writes them by the end of the event loop's turn. */
export class LineWriter {
  /** How many were added. */
  lines = 0;
  private parts: Uint8Array[] = [];
  /** Added and not yet taken by standard output. */
  private backlogBytes = 0;
  private written = Promise.resolve();
  private readonly closure = new AbortController();
  private failure: Error | undefined;

  /** Aborts when a write finds that no more can be made. */
  get closed(): AbortSignal {
    return this.closure.signal;
  }

  /** If so, await `flush` before adding more. */
  get isFull(): boolean {
    return this.backlogBytes >= BATCH_BYTES;
  }

  add(line: Uint8Array): void {
    if (this.parts.length === 0) setImmediate(() => this.write());
    this.lines++;
    this.parts.push(line, NEWLINE);
    this.backlogBytes += line.length + NEWLINE.length;
  }

  /** Rejects if a write has failed, unless that was because the reader left. */
  async flush(): Promise<void> {
    this.write();
    await this.written;
    if (this.failure) throw this.failure;
  }

  private write(): void {
    if (this.parts.length === 0) return;
    const batch = Buffer.concat(this.parts);
    this.parts = [];
    this.written = print(batch).then(
      (fate) => {
        this.backlogBytes -= batch.length;
        if (fate === 'unread') this.closure.abort();
      },
      (error: unknown) => {
        if (error instanceof Error) this.failure ??= error;
        this.closure.abort();
      },
    );
  }
}
