import type { ActorOptions, AnyActorLogic } from 'xstate';
import type { Clock, Timer } from '../core/host.js';
import type { Dispatcher } from './dispatcher.js';

/** Gives XState's `after` delays the host's time, and a turn in the dispatcher's line. */
export function chartClock(
  clock: Clock,
  dispatcher: Dispatcher,
): NonNullable<ActorOptions<AnyActorLogic>['clock']> {
  return {
    setTimeout: (callback: () => void, delayMs) =>
      clock.after(delayMs, () => dispatcher.run(callback)),
    clearTimeout: (timer: Timer) => timer.cancel(),
  };
}
