/** Of each kind of event, so many may come at once, and so many a second for good. */
const BURST = 40;
const A_SECOND = 12;

/**
 * Thins a busy node's events. Each kind has its own allowance, so that a flood of votes never
 * crowds out the few steps of an election.
 */
export class Sampler {
  /** For each kind, the time at which its allowance is full again. */
  private readonly fullAt = new Map<string, number>();

  admits(kind: string, now: number): boolean {
    const intervalMs = 1000 / A_SECOND;
    const fullAt = Math.max(now, this.fullAt.get(kind) ?? now) + intervalMs;
    if (fullAt - now > BURST * intervalMs) return false;
    this.fullAt.set(kind, fullAt);
    return true;
  }
}
