import type { Dice } from '../../sim/dice.js';
import { Section } from './page/section.js';

/** What a study is given to measure with. */
export interface Run {
  /** Tiny sizes: enough to see that the command works, and to compare with nothing. */
  readonly isQuick: boolean;
  /** Runs one simulation. Its name is its seed, so adding one trial changes no other, and a name runs once. */
  trial<Result>(name: string, simulate: (dice: Dice) => Promise<Result>): Promise<Result>;
}

/** One paper's experiments, which give its part of the page. */
export type Study = (run: Run) => Promise<Section>;

export function study<Results>(
  measure: (run: Run) => Promise<Results>,
  report: (results: Results, section: Section) => void,
): Study {
  return async (run) => {
    const section = new Section();
    report(await measure(run), section);
    return section;
  };
}

/** One at a time, since the largest trials fill much of the heap. */
export async function inTurn<Setting, Result>(
  settings: readonly Setting[],
  measure: (setting: Setting, at: number) => Promise<Result>,
): Promise<Result[]> {
  const results: Result[] = [];
  for (const [at, setting] of settings.entries()) results.push(await measure(setting, at));
  return results;
}
