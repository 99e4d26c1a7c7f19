import { getSystemErrorMap } from 'node:util';
import { CommanderError } from 'commander';
import { describeError, TuttiError, type ErrorCode } from '../core/errors.js';
import { note } from './output/stderr.js';

const DONE = 0;
export const FAILED = 1;
const WRONG_USAGE = 2;

const USAGE_CODES: readonly ErrorCode[] = ['INVALID_CONFIG', 'INVALID_ARGUMENT'];

/** A command could not do its job, for a reason that is not the library's. */
export class CommandFailure extends Error {}

export function wrongUsage(message: string): TuttiError {
  return new TuttiError('INVALID_ARGUMENT', message);
}

/** Says on standard error what ended a command, and gives the exit status for it. */
export function reportFailure(error: unknown): number {
  // Commander has printed its own, and throws after --help too.
  if (error instanceof CommanderError) return error.exitCode === DONE ? DONE : WRONG_USAGE;
  for (const line of explain(error)) note(line);
  return error instanceof TuttiError && USAGE_CODES.includes(error.code) ? WRONG_USAGE : FAILED;
}

function explain(error: unknown): string[] {
  // One line a problem, each beginning with its file and line, as editors expect.
  if (error instanceof TuttiError && error.code === 'INVALID_CONFIG')
    return error.message.split('\n');
  const isForeseen =
    error instanceof TuttiError || error instanceof CommandFailure || isSystemError(error);
  const stack = !isForeseen && error instanceof Error ? error.stack : undefined;
  return stack ? `tutti: ${stack}`.split('\n') : [`tutti: ${describeError(error)}`];
}

/** "no such file or directory", without the code, the call and the path around it. */
export function systemReason(error: unknown): string {
  const known = isSystemError(error) ? getSystemErrorMap().get(error.errno) : undefined;
  return known?.[1] ?? describeError(error);
}

export function isSystemError(error: unknown): error is { errno: number } {
  return typeof error === 'object' && error !== null && 'errno' in error && 'syscall' in error;
}
