// For use within machines. Each also works in one that is not replicated, as in its unit tests.
import { randomUUID } from 'node:crypto';
import { invalid } from '../client/arguments.js';
import { ambient, draw, effectKeys, replicatedSystems } from '../replicated/ambient.js';

/**
 * In a guard, an `assign` or a delay: the time of the event in hand, the same on every node and never
 * less than that of the one before. Elsewhere it is `Date.now()`.
 *
 * @example
 * assign({ openedAt: () => agreedNow() });
 */
export function agreedNow(): number {
  return ambient.moment?.date ?? Date.now();
}

/** As `agreedNow`, for `Math.random()`. Anyone who can read the log can foresee it. */
export function agreedRandom(): number {
  return ambient.moment ? draw(ambient.moment) : Math.random();
}

/**
 * Names one run of an action or of a promise. If that is run again after a failure, on any node, it
 * has the same key.
 *
 * @example
 * fromPromise(({ input, self }) => charge(input.amount, { key: idempotencyKey(self) }));
 */
export function idempotencyKey(self: { readonly sessionId: string }): string {
  if (typeof self !== 'object' || (self as object | null) === null) {
    throw invalid('idempotencyKey takes the self that an action or a promise is given.');
  }
  if (ambient.moment) throw invalid('only an action or a promise has an idempotency key.');
  const key = effectKeys.get(self);
  if (key === undefined && replicatedSystems.has((self as { system?: object }).system ?? self)) {
    throw invalid('idempotencyKey takes the very self that this action or promise was given.');
  }
  return key ?? randomUUID();
}
