/** What went wrong, as a name that stays the same in every release. */
export type ErrorCode =
  | 'INVALID_CONFIG'
  | 'INVALID_ARGUMENT'
  | 'MESSAGE_TOO_LARGE'
  | 'OVERLOADED'
  | 'TIMEOUT'
  | 'ABORTED'
  | 'CLOSED'
  | 'UNAVAILABLE'
  | 'SENDER_EXPIRED'
  | 'NEEDS_TOTAL_ORDER'
  | 'TRIMMED'
  | 'VIEW_CHANGED'
  | 'EXCLUDED'
  | 'UNSERIALIZABLE'
  | 'MACHINE_FAILED'
  | 'DELETED'
  | 'REMOVED'
  | 'WRONG_CLUSTER'
  | 'INCOMPATIBLE'
  | 'UNAUTHORIZED'
  | 'FORBIDDEN'
  | 'ADDRESS_IN_USE'
  | 'LISTEN_FAILED'
  | 'DATA_LOCKED'
  | 'DATA_DAMAGED'
  | 'DISK_FAILED'
  | 'INTERNAL';

/** A failed broadcast or event will never be delivered (`rejected`), or still may be (`unknown`). */
export type Outcome = 'rejected' | 'unknown';

/**
 * Every error that Tutti throws.
 *
 * @example
 * try {
 *   await client.broadcast('hello');
 * } catch (error) {
 *   if (error instanceof TuttiError && error.outcome === 'rejected') sendAgain();
 * }
 */
export class TuttiError extends Error {
  override readonly name = 'TuttiError';
  readonly code: ErrorCode;
  /** Set when a broadcast, a `send` to an actor, or a call for agreement failed. */
  readonly outcome: Outcome | undefined;
  /** Set for a reader, with `TRIMMED` or `DATA_DAMAGED`: the position from which it can go on. */
  readonly firstPosition: number | undefined;

  constructor(
    code: ErrorCode,
    message: string,
    details: { outcome?: Outcome; firstPosition?: number; cause?: unknown } = {},
  ) {
    super(message, details.cause === undefined ? {} : { cause: details.cause });
    this.code = code;
    this.outcome = details.outcome;
    this.firstPosition = details.firstPosition;
  }
}

/** The text of anything thrown. Native errors are not always `instanceof Error`. */
export function describeError(error: unknown): string {
  const hasMessage = typeof error === 'object' && error !== null && 'message' in error;
  return String(hasMessage ? error.message : error);
}

/** The `code` of a system error, such as `ENOENT`. */
export function systemCode(error: unknown): string | undefined {
  const hasCode = typeof error === 'object' && error !== null && 'code' in error;
  return hasCode ? String(error.code) : undefined;
}

/** Invariants are checked in production too: going on past a broken one could spread it. */
export function invariant(condition: unknown, expectation: string): asserts condition {
  if (!condition) throw new TuttiError('INTERNAL', `broken invariant: ${expectation}`);
}
