// What users hold of a replica: it checks their arguments, and turns the log's answers into results.
import type { AnyActorLogic, AnyEventObject } from 'xstate';
import { TuttiError } from '../../core/errors.js';
import { quote } from '../../core/text.js';
import { invalid, withOutcome } from '../client/arguments.js';
import type { CallOptions, ReplicatedActor } from './api.js';
import type { Answer } from './courier.js';
import { deleted, outdated, released } from './errors.js';
import type { Hosted } from './hosted.js';
import { bide, patienceOf, type Patience } from './patience.js';
import { failureOfStep } from './steps.js';
import type { Surroundings } from './surroundings.js';

const NO_OPTIONS: CallOptions = {};
/** An action that runs on this node may be the very caller, so it is waited for only so long. */
const OWN_ACTIONS_MS = 2000;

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

/** Resolves once the actions of all that was acknowledged before the call have run. */
async function outwaitActions(
  { clock, courier }: Surroundings,
  hosted: Hosted,
  patience: Patience,
): Promise<void> {
  await courier.ask({ type: 'barrier' }, patience);
  const [{ actions }, began] = [hosted.tree, clock.now()];
  while (!hosted.ending && hosted.performed < actions) {
    if (hosted.isPerforming && clock.now() - began > OWN_ACTIONS_MS) return;
    await bide(clock, patience, `an action of actor ${quote(hosted.name)} has not ended`);
  }
}

export function handleOf(around: Surroundings, hosted: Hosted): ReplicatedActor<AnyActorLogic> {
  const { clock, courier } = around;
  const { id, name, tree, audience } = hosted;
  const requireHosted = (): void => {
    const reason = hosted.ending ?? around.closure;
    if (reason) throw reason;
  };
  return {
    name,
    get signal() {
      return audience.signal;
    },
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

    async release(options = NO_OPTIONS) {
      const patience = patienceOf(clock, options);
      if (hosted.ending ?? around.closure) return;
      await outwaitActions(around, hosted, patience);
      hosted.rest(true);
      hosted.release(released(name));
      await courier.ask({ type: 'barrier' }, patience);
    },

    async delete(options = NO_OPTIONS) {
      const patience = patienceOf(clock, options);
      if (hosted.ending?.code !== 'DELETED') {
        requireHosted();
        await outwaitActions(around, hosted, patience);
      }
      if (hosted.ending?.code === 'DELETED') return;
      requireHosted();
      await courier.ask({ type: 'erase', id }, patience);
    },
  };
}
