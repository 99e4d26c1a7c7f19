// How long a user's call may take.
import { TuttiError } from '../../core/errors.js';
import type { Clock } from '../../core/host.js';
import { aborted, checkOptions, checkSignal, checkTimeout } from '../client/arguments.js';
import type { CallOptions } from './api.js';

const POLL_MS = 10;

export interface Patience {
  readonly deadline: number;
  readonly signal: AbortSignal | undefined;
}

export const FOR_GOOD: Patience = { deadline: Infinity, signal: undefined };

/** `others` are the options that the call has beside these two. */
export function patienceOf(clock: Clock, options: CallOptions, ...others: string[]): Patience {
  checkOptions(options, [...others, 'signal', 'timeoutMs']);
  const signal = checkSignal(options.signal);
  if (signal?.aborted) throw aborted('the call', signal);
  return { deadline: clock.now() + checkTimeout(options.timeoutMs), signal };
}

export function aMoment(clock: Clock): Promise<void> {
  return new Promise((resolve) => clock.after(POLL_MS, resolve));
}

/** Waits a moment, or throws with the cause of the wait if the call has no time left. */
export async function bide(
  clock: Clock,
  { deadline, signal }: Patience,
  cause: string,
): Promise<void> {
  await aMoment(clock);
  if (signal?.aborted) throw aborted('the call', signal);
  if (clock.now() >= deadline) throw new TuttiError('TIMEOUT', `the call timed out: ${cause}.`);
}
