/** Orders attempts to write to the log. No two attempts share one. */
export interface Ballot {
  /** An attempt to end the epoch outranks every attempt to extend it. */
  readonly sealing: boolean;
  readonly round: number;
  readonly node: string;
  /** Random, so that a node which has forgotten its earlier ballots cannot repeat one. */
  readonly nonce: string;
}

/** The stream whose one slot decides how the epoch ends and what follows it. */
export const SUCCESSION_STREAM = 0;
/** The stream whose slots are the indexes of the log's entries. */
export const LOG_STREAM = 1;

/** A place where acceptors store one value, within an epoch. */
export interface Slot {
  readonly stream: number;
  readonly slot: number;
}

export interface Proposal extends Slot {
  readonly value: Uint8Array;
}

export interface Vote extends Proposal {
  readonly ballot: Ballot;
}

/** A value with its place in the log. Indexes count entries from 1; positions count messages. */
export interface Decision {
  readonly index: number;
  readonly value: Uint8Array;
}

/** A decision once a member has given positions to its messages. */
export interface Entry extends Decision {
  /** The position of its first delivered message, or of the next one if it delivers none. */
  readonly firstPosition: number;
  /** One bit a message, set for those that take no position. Empty when none is set. */
  readonly skipped: Uint8Array;
}

export const NO_BYTES = new Uint8Array(0);
