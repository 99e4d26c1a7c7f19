import { crc32 } from 'node:zlib';
import type { Scheduler } from './scheduler.js';

/** A digest of all that happens in a run, and its story for whoever wants to read it. */
export class Trace {
  listener: ((who: string, what: string) => void) | undefined;
  private checksum = 0;
  private steps = 0;

  constructor(
    private readonly scheduler: Scheduler,
    private readonly print?: (line: string) => void,
  ) {}

  get digest(): string {
    return `${this.checksum.toString(16).padStart(8, '0')}-${this.steps}`;
  }

  /** Something worth a line in the story. */
  tell(who: string, what: string): void {
    const line = `${this.scheduler.now.toFixed(2).padStart(10)} ms  ${who}: ${what}`;
    this.print?.(line);
    this.listener?.(who, what);
    this.absorb(line);
  }

  absorb(data: string | Uint8Array): void {
    const microseconds = Math.floor(this.scheduler.now * 1000);
    this.checksum = crc32(data, (this.checksum ^ microseconds) >>> 0);
    this.steps++;
  }
}
