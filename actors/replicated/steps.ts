// What each of the log's steps does to a tree.
import type { AnyEventObject } from 'xstate';
import { describeError, TuttiError } from '../../core/errors.js';
import { quote } from '../../core/text.js';
import { Cause, type Step } from '../../machines/registry/records.js';
import { REJECT, RESOLVE } from './internals.js';
import { mendAfterUpgrade } from './migration.js';
import type { Outcome, Tree } from './tree.js';
import { decodeValue } from './values.js';

/** `number` counts the actor's steps from 1. A timer or a promise that makes it fail is spent even so. */
export function takeStep(tree: Tree, seed: string, number: number, step: Step): Outcome {
  const { cause, subject, text } = step;
  const date = cause === Cause.CREATED ? step.date : Math.max(tree.date, step.date);
  const moment = { date, seed, step: number, draws: 0 };
  const timer =
    cause === Cause.TIMER ? tree.timers.find((each) => each.number === subject) : undefined;
  if (timer) tree.dropTimers((each) => each === timer);
  const outcome = tree.step(moment, () => {
    if (cause === Cause.EVENT) tree.deliver(subject, decodeValue(text, tree) as AnyEventObject);
    else if (cause === Cause.CREATED) tree.create(decodeValue(text));
    else if (cause === Cause.UPGRADED) mendAfterUpgrade(tree);
    else if (cause === Cause.RESTORED) tree.numberFrom(subject);
    else if (timer) tree.deliver(timer.target, timer.event);
    else if (cause !== Cause.TIMER) {
      tree.deliver(subject, {
        type: cause === Cause.RESOLVED ? RESOLVE : REJECT,
        data: decodeValue(text, tree),
      });
    }
  });
  if (!outcome.isDone && (cause === Cause.RESOLVED || cause === Cause.REJECTED)) {
    tree.step(moment, () =>
      tree.jobs.find(({ actor }) => tree.of(actor)?.[0] === subject)?.actor._stop(),
    );
  }
  return outcome;
}

export function failureOfStep(name: string, error: unknown): TuttiError {
  const isUnfit = error instanceof TuttiError && error.code === 'UNSERIALIZABLE';
  const isChangeInPlace = /not extensible|read only|Cannot delete property/.test(
    describeError(error),
  );
  const advice = isChangeInPlace ? '. A context is frozen: give a changed copy.' : '';
  const message = `actor ${quote(name)} ${isUnfit ? 'is left as it was' : 'threw, and is left as it was'}: ${describeError(error)}${advice}`;
  return new TuttiError(isUnfit ? error.code : 'MACHINE_FAILED', message, {
    outcome: 'rejected',
    cause: error,
  });
}
