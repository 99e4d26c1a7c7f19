import { describeError } from '../core/errors.js';

/** In the message of every error that the simulator causes on purpose. */
export const INJECTED_FAULT = 'a fault that the simulator injected';

/** A node with actors stops if it must start over. That it had cause to is checked apart. */
export function asksForRestart(error: unknown): boolean {
  return describeError(error).includes('Start the node again');
}

export function isInjected(error: unknown): boolean {
  return describeError(error).includes(INJECTED_FAULT) || asksForRestart(error);
}
