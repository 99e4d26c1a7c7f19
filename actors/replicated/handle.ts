// What users hold of a replica: it checks their arguments, and turns the log's answers into results.
import type { AnyActorLogic, AnyEventObject } from 'xstate';
import { TuttiError } from '../../core/errors.js';
import type { Clock } from '../../core/host.js';
import { quote } from '../../core/text.js';
import {
  aborted,
  checkOptions,
  checkSignal,
  checkTimeout,
  invalid,
  withOutcome,
} from '../client/arguments.js';
import type { CallOptions, ReplicatedActor } from './api.js';
import type { Answer, Patience } from './courier.js';
import { deleted, outdated } from './errors.js';
import type { Hosted } from './hosted.js';
import { failureOfStep } from './steps.js';
import type { Surroundings } from './surroundings.js';

const NO_OPTIONS: CallOptions = {};

export function patienceOf(clock: Clock, options: CallOptions): Patience {
  checkOptions(options);
  const signal = checkSignal(options.signal);
  if (signal?.aborted) throw aborted('the call', signal);
  return { deadline: clock.now() + checkTimeout(options.timeoutMs), signal };
}

function checkEvent(event: unknown): AnyEventObject {
  const type = (event as Partial<AnyEventObject> | null | undefined)?.type;
  if (typeof event !== 'object' || typeof type !== 'string')
    throw invalid('an event is an object whose type is a string.');
  if (type.startsWith('xstate.') && type !== 'xstate.route')
    throw invalid(`the event type ${quote(type)} is XState's own.`);
  return event as AnyEventObject;
}

function failureOfSend(
  { name, version, outcome, ending }: Hosted,
  answer: Answer,
): TuttiError | undefined {
  if (answer === 'done') {
    if (ending) return withOutcome(ending, 'unknown');
    return outcome?.isDone === false ? failureOfStep(name, outcome.error) : undefined;
  }
  if (answer === 'unseen') {
    const message = `the event has reached actor ${quote(name)}, but this node fell too far behind to see what it did.`;
    return new TuttiError('UNAVAILABLE', message, { outcome: 'unknown' });
  }
  const overloaded = (): TuttiError =>
    new TuttiError(
      'OVERLOADED',
      `actor ${quote(name)} has too many events that no checkpoint covers.`,
    );
  const error =
    answer === 'full'
      ? overloaded()
      : answer === 'outdated'
        ? outdated(name, version, version)
        : deleted(name);
  return withOutcome(ending ?? error, 'rejected');
}

export function handleOf(
  around: Surroundings & { readonly closure: TuttiError | undefined },
  hosted: Hosted,
): ReplicatedActor<AnyActorLogic> {
  const { clock, courier } = around;
  const { id, name, tree, audience } = hosted;
  const requireHosted = (): void => {
    const reason = hosted.ending ?? around.closure;
    if (reason) throw reason;
  };
  return {
    name,
    getSnapshot: () => tree.snapshot,
    subscribe: (observer) => audience.subscribe(observer),
    on: (type: string, handler) => audience.on(type, handler),

    send: (event, options = NO_OPTIONS) =>
      new Promise((resolve, reject) => {
        const answered = (answer: Answer): void => {
          const failure = failureOfSend(hosted, answer);
          if (failure) reject(failure);
          else resolve(tree.snapshot);
        };
        try {
          requireHosted();
          courier.send(
            hosted.stepFor(checkEvent(event)),
            patienceOf(clock, options),
            answered,
            reject,
          );
        } catch (error) {
          throw error instanceof TuttiError ? withOutcome(error, 'rejected') : error;
        }
      }),

    async read(options = NO_OPTIONS) {
      requireHosted();
      await courier.ask({ type: 'barrier' }, patienceOf(clock, options));
      if (hosted.ending) throw hosted.ending;
      return tree.snapshot;
    },

    async delete(options = NO_OPTIONS) {
      if (hosted.ending?.code === 'DELETED') return;
      if (around.closure) throw around.closure;
      await courier.ask({ type: 'erase', id }, patienceOf(clock, options));
    },
  };
}
