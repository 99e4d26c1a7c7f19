import { describeError, TuttiError } from '../../core/errors.js';
import { TOTAL_ORDER_ADVICE } from '../../core/guarantees.js';
import { quote } from '../../core/text.js';

export function deleted(name: string): TuttiError {
  return new TuttiError('DELETED', `actor ${quote(name)} has been deleted.`);
}

export function outdated(name: string, version: number, current: number): TuttiError {
  const state = current > version ? `is at version ${current}` : 'is being upgraded';
  return new TuttiError(
    'INCOMPATIBLE',
    `actor ${quote(name)} ${state}, and this node's machine is version ${version}.`,
  );
}

export function unloadable(name: string, error: unknown): TuttiError {
  const message = `this machine cannot take up the stored state of actor ${quote(name)}; if it has changed, raise its version and give migrate. ${describeError(error)}`;
  return new TuttiError('INCOMPATIBLE', message, { cause: error });
}

export function unordered(): TuttiError {
  return new TuttiError(
    'NEEDS_TOTAL_ORDER',
    `this cluster can have no replicated actors or elections: ${TOTAL_ORDER_ADVICE}.`,
  );
}

export function closed(): TuttiError {
  return new TuttiError('CLOSED', 'the node has stopped.');
}

export function released(name: string): TuttiError {
  return new TuttiError('CLOSED', `this node has released actor ${quote(name)}.`);
}
