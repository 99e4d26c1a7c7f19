import type { ErrorCode } from '../../core/errors.js';
import type { Exit } from '../processes/node-process.js';

const FIRST_DELAY_MS = 250;
const LONGEST_DELAY_MS = 10_000;
/** A life this long clears the record of those before it. */
const STEADY_MS = 10_000;
const FAILED_STARTS = 5;

/** Only a person can mend these. A disk that has failed a write is not to be trusted again. */
const LASTING: readonly ErrorCode[] = [
  'INVALID_CONFIG',
  'INVALID_ARGUMENT',
  'INCOMPATIBLE',
  'WRONG_CLUSTER',
  'DATA_DAMAGED',
  'DISK_FAILED',
];

/** Decides whether one node is started again, and when. */
export class Restarts {
  private hasEverListened = false;
  private failedStarts = 0;
  private delayMs = FIRST_DELAY_MS;

  /** How long to wait after this exit; nothing if another start is of no use. */
  delayAfter({ hadListened, failure }: Exit, livedMs: number): number | undefined {
    this.hasEverListened ||= hadListened;
    this.failedStarts = hadListened ? 0 : this.failedStarts + 1;
    // A port or a folder that the node has held before may be busy for just a moment.
    if (failure && (!this.hasEverListened || LASTING.includes(failure.code))) return undefined;
    if (this.failedStarts >= FAILED_STARTS) return undefined;
    const delayMs = livedMs >= STEADY_MS ? FIRST_DELAY_MS : this.delayMs;
    this.delayMs = Math.min(2 * delayMs, LONGEST_DELAY_MS);
    return delayMs;
  }
}
