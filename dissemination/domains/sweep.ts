// How the oracles, which the paper assumes, look for a member to trust.

const FIRST_WAVE = 4;
const GROWTH = 4;
const LEAST_TRICKLE = 2;
/** A trickle goes round any list in so many waves. */
const WAVES_A_LAP = 64;

/**
 * A search of a list for a member that is up. Its waves grow, so it costs about as much as the run
 * of dead members that it must cross. Once it has tried them all, it goes round at a trickle.
 */
export class Sweep {
  /** Whether it has tried them all. */
  isSpent = false;
  private next = 0;
  private width = FIRST_WAVE;

  /** The places to try now, in a list that is so long at present. */
  wave(length: number): number[] {
    const first = this.next < length ? this.next : 0;
    const trickle = Math.max(LEAST_TRICKLE, Math.ceil(length / WAVES_A_LAP));
    this.next = Math.min(length, first + (this.isSpent ? trickle : this.width));
    if (this.next >= length) this.isSpent = true;
    if (!this.isSpent) this.width *= GROWTH;
    return Array.from({ length: this.next - first }, (_, step) => first + step);
  }
}
