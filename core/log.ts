/** Orders attempts to write to the log. No two attempts share one. */
export interface Ballot {
  /** An attempt to end the epoch outranks every attempt to extend it. */
  readonly sealing: boolean;
  readonly round: number;
  readonly node: string;
  /** Random, so that a node which has forgotten its earlier ballots cannot repeat one. */
  readonly nonce: string;
}

/** The stream that decides how the epoch ends and what follows it. */
export const SUCCESSION_STREAM = 0;
/** The stream whose slots are the indexes of the log's entries. */
export const LOG_STREAM = 1;

/** PABCast's totally ordered modes store each round's outcome here, in the slot of its number. */
export const ROUND_STREAM = 2;
/** Where broadcasters have streams of their own, these follow in the order of the epoch's layout. */
export const FIRST_BROADCAST_STREAM = 3;

/** Streams with one writer, or one possible value a slot, need no election and share this ballot. */
export const FIXED_BALLOT: Ballot = { sealing: false, round: 0, node: '', nonce: '' };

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
  /** Where the order is the node's own: all that its log holds of the epoch, this included. */
  readonly seen: readonly Slot[];
}

export const NO_BYTES = new Uint8Array(0);

/** The first of these, and as many more as it takes to fill a page. */
export function pageOf<Item extends { readonly value: Uint8Array }>(
  items: readonly Item[],
  pageBytes: number,
): Item[] {
  let bytes = 0;
  const last = items.findIndex(({ value }) => (bytes += value.length) >= pageBytes);
  return items.slice(0, last < 0 ? items.length : last + 1);
}
