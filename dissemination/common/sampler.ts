import { pick, sample } from '../../core/choice.js';
import type { Group } from '../contract.js';

/** In election timeouts. */
const SHUNNED_FOR = 5;
/** Below this many candidates for each one wanted, it is quicker to list them than to draw blindly. */
const BLIND_DRAWS = 8;

/** Draws peers at random from the roll. Those that seemed to be down are passed over for a while. */
export class Sampler {
  private readonly shunnedUntil = new Map<string, number>();

  constructor(private readonly group: Group) {}

  shun(id: string): void {
    const { clock, timing, roll } = this.group;
    if (roll.has(id))
      this.shunnedUntil.set(id, clock.now() + SHUNNED_FOR * timing.electionTimeoutMs);
  }

  /** For one that has been heard from. */
  pardon(id: string): void {
    this.shunnedUntil.delete(id);
  }

  isShunned(id: string): boolean {
    const until = this.shunnedUntil.get(id);
    return until !== undefined && until > this.group.clock.now();
  }

  /** Up to so many others. It may find fewer where few of a large pool will do. */
  draw(
    count: number,
    willDo: (id: string) => boolean = () => true,
    pool: readonly string[] = this.group.roll.ids,
  ): string[] {
    const { self, random } = this.group;
    const isFit = (id: string): boolean => id !== self && !this.isShunned(id) && willDo(id);
    const draws = BLIND_DRAWS * (count + 1);
    if (pool.length <= 2 * draws) return sample(random, pool.filter(isFit), count);
    const chosen = new Set<string>();
    for (let left = draws; left > 0 && chosen.size < count; left--) {
      const id = pick(random, pool);
      if (id !== undefined && isFit(id)) chosen.add(id);
    }
    return [...chosen];
  }
}
