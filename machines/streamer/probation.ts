import type { Timing } from '../../core/cluster.js';
import type { Clock } from '../../core/host.js';

/** In election timeouts. */
const FIRST_REST = 8;
const LONGEST_REST = 600;
const FORGIVEN_AFTER = 60;

/**
 * How often this broadcaster has lately been left out of an epoch while it was up. Two that cannot
 * reach each other would otherwise take turns for ever, at the cost of an epoch each time.
 */
export class Probation {
  /** Told to the peers, so that an epoch begun for another reason gives it no stream. */
  declinesStream = false;
  private strikes = 0;
  private streamingSince: number | undefined;
  private restsUntil = 0;

  constructor(
    private readonly clock: Clock,
    private readonly timing: Timing,
  ) {}

  /** Once may be chance. */
  get isDueRest(): boolean {
    return this.strikes > 1;
  }

  get restLeftMs(): number {
    return Math.max(0, this.restsUntil - this.clock.now());
  }

  noteStream(): void {
    this.streamingSince ??= this.clock.now();
    this.declinesStream = false;
  }

  noteNoStream(): void {
    if (this.streamingSince === undefined) return;
    const { electionTimeoutMs } = this.timing;
    const now = this.clock.now();
    const isForgiven = now - this.streamingSince > FORGIVEN_AFTER * electionTimeoutMs;
    this.strikes = isForgiven ? 1 : this.strikes + 1;
    this.streamingSince = undefined;
    const rest = Math.min(FIRST_REST * 2 ** (this.strikes - 2), LONGEST_REST);
    this.restsUntil = now + rest * electionTimeoutMs;
  }
}
