// Callers may be plain JavaScript, so nothing that they pass is taken on trust.
import { TuttiError, type Outcome } from '../../core/errors.js';
import { MAX_LABEL_BYTES } from '../../core/limits.js';
import { quote } from '../../core/text.js';

const DEFAULT_TIMEOUT_MS = 30_000;

/** With the `u` flag, only a surrogate without its partner matches. */
const LONE_SURROGATE = /\p{Surrogate}/u;

export function invalid(message: string): TuttiError {
  return new TuttiError('INVALID_ARGUMENT', message);
}

export function withOutcome(error: TuttiError, outcome: Outcome): TuttiError {
  return new TuttiError(error.code, error.message, { outcome, cause: error.cause });
}

export function aborted(what: string, signal: AbortSignal): TuttiError {
  return new TuttiError('ABORTED', `${what} was aborted.`, { cause: signal.reason });
}

export function tooLarge(bytes: number, limit: number): TuttiError {
  const message =
    `the message has ${bytes} bytes and the limit is ${limit}; ` +
    'split it, or raise limits.maxMessageSize in the cluster file.';
  return new TuttiError('MESSAGE_TOO_LARGE', message);
}

export function needsTotalOrder(): TuttiError {
  const message =
    'an id needs a total order, and this cluster has none; use consensus or sequencer, or under ' +
    'pabcast set deterministic to true.';
  return new TuttiError('NEEDS_TOTAL_ORDER', message);
}

export function viewChanged(view: number): TuttiError {
  const message = `view ${view} ended before the message was ordered; read on to the next view, and send it again.`;
  return new TuttiError('VIEW_CHANGED', message);
}

export function show(value: unknown): string {
  if (typeof value === 'string') return quote(value);
  return typeof value === 'number' || value === null ? String(value) : `of type ${typeof value}`;
}

/** A copy, so that the caller may reuse its buffer at once. */
export function copyPayload(payload: unknown, limit: number): Uint8Array {
  const isBytes = ArrayBuffer.isView(payload) && (payload as Uint8Array).BYTES_PER_ELEMENT === 1;
  if (typeof payload !== 'string' && !isBytes) {
    throw invalid(`a payload is a string or a Uint8Array, but this one is ${show(payload)}.`);
  }
  const source = payload as string | Uint8Array;
  const bytes = Buffer.byteLength(source);
  if (bytes > limit) throw tooLarge(bytes, limit);
  if (typeof source === 'string') return Buffer.from(source);
  const copy = Buffer.allocUnsafe(bytes);
  // A view of a detached buffer is empty, and cannot be read.
  if (bytes > 0) copy.set(source);
  return copy;
}

export function checkLabel(name: string, value: unknown): string | undefined {
  if (value === undefined) return undefined;
  if (typeof value !== 'string' || value === '' || Buffer.byteLength(value) > MAX_LABEL_BYTES) {
    throw invalid(`${name} is a string of 1 to ${MAX_LABEL_BYTES} bytes, but is ${show(value)}.`);
  }
  // UTF-8 cannot carry one, so two different labels would arrive as the same.
  if (LONE_SURROGATE.test(value)) throw invalid(`${name} ${show(value)} is not valid Unicode.`);
  return value;
}

export function checkTimeout(value: unknown = DEFAULT_TIMEOUT_MS): number {
  if (typeof value === 'number' && value > 0) return value;
  throw invalid(`timeoutMs is a number above 0, but is ${show(value)}.`);
}

export function checkPosition(value: unknown = 1): number {
  if (typeof value === 'number' && Number.isSafeInteger(value) && value >= 1) return value;
  throw invalid(`from is a position, a whole number from 1 up, but is ${show(value)}.`);
}

export function checkSignal(value: unknown): AbortSignal | undefined {
  if (value === undefined) return undefined;
  const isSignal = typeof value === 'object' && value !== null && 'addEventListener' in value;
  if (isSignal && 'aborted' in value) return value as AbortSignal;
  throw invalid(`signal is an AbortSignal, but is ${show(value)}.`);
}

/** A misspelt `id` or `topic` would otherwise go unnoticed until it had done harm. */
export function checkOptions(value: unknown, known: readonly string[]): void {
  if (typeof value !== 'object' || value === null) {
    throw invalid(`the options are an object, but are ${show(value)}.`);
  }
  for (const name of Object.keys(value)) {
    if (known.includes(name)) continue;
    throw invalid(`unknown option ${quote(name)}; this call takes ${known.join(', ')}.`);
  }
}
