import type { Dice } from '../dice.js';
import type { Scheduler } from '../scheduler.js';

/** The faults that are in force, each with its cure. */
export class Troubles {
  /** What must run its course, and cannot be cured at will. */
  readonly underway = new Set<object>();
  /** While set, no new fault comes. */
  needsCalm = false;
  isOver = false;
  private readonly cures = new Set<() => void>();

  constructor(
    private readonly scheduler: Scheduler,
    private readonly dice: Dice,
  ) {}

  /** Some faults pass before anyone notices, and some outlast an election. */
  later(cure: () => void, stretch = 1): void {
    this.until(cure, stretch * this.dice.between(0, this.dice.pick([30, 500, 2500])));
  }

  /** Cures after so long, or when the result is called. */
  until(cure: () => void, delayMs: number): () => void {
    const cureOnce = (): void => {
      timer.cancel();
      if (this.cures.delete(cureOnce)) cure();
    };
    const timer = this.scheduler.after(delayMs, cureOnce);
    this.cures.add(cureOnce);
    return cureOnce;
  }

  cureAll(): void {
    for (const cure of this.cures) cure();
  }
}
