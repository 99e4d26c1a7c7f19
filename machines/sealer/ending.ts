import { invariant } from '../../core/errors.js';
import {
  NO_BYTES,
  SUCCESSION_STREAM,
  type Proposal,
  type Slot,
  type Vote,
} from '../../core/log.js';
import { decodeValue, encodeValue, type Epoch } from '../../transport/value.js';
import { compareBallots, compareSlots } from '../acceptor/ballot.js';
import type { EpochInput } from '../context.js';
import type { Replica } from '../member/replica.js';
import { mayCreateActor } from '../registry/records.js';
import type { Returns } from '../teller/quorums.js';
import { acceptorsAfter, isFeasible } from './feasibility.js';
import { nextEpoch } from './next-epoch.js';
import { NO_WISHES, type Wishes } from './renewal.js';

/**
 * A strategy's part in a seal. From the highest vote for each slot not yet in the log, as a sealed
 * majority reported them, it gives the entries that end the epoch, in order. They must include all
 * that could have been delivered anywhere.
 */
export type TailRule = (votes: readonly Vote[], replica: Replica, epoch: Epoch) => Proposal[];

export interface Ending {
  readonly tail: readonly Proposal[];
  /** The index that the first entry of the tail will have. */
  readonly firstIndex: number;
  /** The record of the next epoch, which follows the tail in the log. */
  readonly succession: Proposal;
}

const SUCCESSION: Slot = { stream: SUCCESSION_STREAM, slot: 1 };

/**
 * Once a majority has voted for this, no succession with a lower ballot can be chosen. So the members
 * that were halted for one may go on, which would make its ends wrong.
 */
export const ANNULMENT: Proposal = { stream: SUCCESSION_STREAM, slot: 2, value: NO_BYTES };

/** The record that may have been chosen already. */
export function earlierSuccession(votes: readonly Vote[]): Uint8Array | undefined {
  const [succession, annulment] = [SUCCESSION, ANNULMENT].map((slot) =>
    votes.find((vote) => compareSlots(vote, slot) === 0),
  );
  const stands = succession && compareBallots(succession.ballot, annulment?.ballot) >= 0;
  return stands ? succession.value : undefined;
}

/** As always in Paxos, a value that may have been chosen goes before one's own. */
export function planEnding(
  input: EpochInput & { tailOf: TailRule; wishes: Wishes },
  reported: readonly Vote[],
  returns: Returns,
): Ending {
  const { node, epoch, tailOf } = input;
  const { replica } = node;
  const firstIndex = replica.log.length + 1;
  const votes = reported.filter(({ stream }) => stream !== SUCCESSION_STREAM);
  const earlier = earlierSuccession(reported);

  if (earlier) {
    const record = decodeValue(earlier).epoch;
    const isWithin = (vote: Slot): boolean =>
      record?.ends.some(({ stream, slot }) => stream === vote.stream && vote.slot <= slot) === true;
    const tail = tailOf(votes.filter(isWithin), replica, epoch.record);
    invariant(record?.index === firstIndex + tail.length, 'a majority holds a proposed tail');
    return { tail, firstIndex, succession: { ...SUCCESSION, value: earlier } };
  }

  const tail = tailOf(votes, replica, epoch.record);
  const ends = new Map(replica.settledSlots().map(({ stream, slot }) => [stream, slot]));
  for (const { stream, slot } of tail) ends.set(stream, slot);
  // An actor may have been made since the wish was heard, and must not be left without its order.
  const actors = replica.registry.size + Number(tail.some(({ value }) => mayCreateActor(value)));
  const { wishes } = input;
  const { agreements } = replica.registry;
  const cluster = { acceptors: acceptorsAfter(input, wishes).length, actors };
  const isRefused =
    !isFeasible(input, wishes) ||
    (wishes.ordering && node.planner.objection(wishes.ordering, cluster));
  const record = {
    ...nextEpoch(input, isRefused ? { ...NO_WISHES, without: wishes.without } : wishes),
    index: firstIndex + tail.length,
    ends: [...ends].map(([stream, slot]) => ({ stream, slot })),
    carried: returns.possiblyChosen(epoch).filter(({ key }) => agreements.takesPicks(key)),
  };
  return { tail, firstIndex, succession: { ...SUCCESSION, value: encodeValue({ epoch: record }) } };
}
