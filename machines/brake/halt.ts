// What a member has promised to a seal of an epoch of `uniform: false`. It outlasts a restart.
import type { Ballot } from '../../core/log.js';
import type { Vector } from '../../core/vector.js';
import { compareBallots } from '../acceptor/ballot.js';
import type { Replica } from '../member/replica.js';

const NOTE = 'halt';

export interface Halt {
  readonly ballot: Ballot;
  /** All that the log may come to hold of the epoch. Absent once that seal has been given up. */
  readonly ceiling?: Vector;
}

export function haltOf({ notes, epoch }: Replica): Halt | undefined {
  const text = epoch?.isUnilateral ? notes.get(NOTE, epoch.number) : undefined;
  return text === undefined ? undefined : (JSON.parse(text) as Halt);
}

export function noteHalt({ notes }: Replica, epoch: number, { ballot, ceiling }: Halt): void {
  const { sealing, round, node, nonce } = ballot;
  const text = JSON.stringify({ ballot: { sealing, round, node, nonce }, ceiling });
  if (text !== notes.get(NOTE, epoch)) notes.set(NOTE, epoch, text);
}

export function ceilingOf(replica: Replica): Vector | undefined {
  return haltOf(replica)?.ceiling;
}

/** Whether no seal with this ballot, or a lower one, will end the epoch. */
export function isGivenUp(replica: Replica, ballot: Ballot): boolean {
  const halt = haltOf(replica);
  return halt !== undefined && !halt.ceiling && compareBallots(halt.ballot, ballot) >= 0;
}

/** Whether this acceptor has promised a seal that may yet end the epoch. */
export function isSealed(replica: Replica): boolean {
  const { promised } = replica.votes;
  return promised?.sealing === true && !isGivenUp(replica, promised);
}
