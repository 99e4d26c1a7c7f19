// What the functions that users call from within their machines need to know.
import { createHash } from 'node:crypto';

/** The step that a replicated actor is taking. */
export interface Moment {
  readonly date: number;
  readonly seed: string;
  readonly step: number;
  draws: number;
}

export const ambient: { moment: Moment | undefined } = { moment: undefined };

/** By the `self` that an action or a promise is given. */
export const effectKeys = new WeakMap<object, string>();

export const replicatedSystems = new WeakSet<object>();

export function draw(moment: Moment): number {
  const hash = createHash('sha256').update(`${moment.seed} ${moment.step} ${moment.draws++}`);
  return hash.digest().readUIntLE(0, 6) / 2 ** 48;
}
