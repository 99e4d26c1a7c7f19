// Improvement 5 of "Probabilistic Atomic Broadcast": the members of a group agree on their vote, so
// that it gets f + 1 and every process that ends the round sees it. The paper asks for groups of more
// than f; they need 2f + 1 to agree through f crashes. Each round is one instance of plain Paxos,
// in which every member is both proposer and acceptor.
import { and, assertEvent, assign, not, setup } from 'xstate';
import { ROUND_STREAM, type Ballot } from '../../core/log.js';
import type { Vector } from '../../core/vector.js';
import { compareBallots } from '../acceptor/ballot.js';
import { jittered } from '../context.js';
import { majorityOf } from '../epoch.js';
import type { EventOf } from '../events.js';
import { Electorate, type VoterInput } from './electorate.js';

const NOTE = 'caucus';
const MAX_STRETCH = 20;

/** A member's durable state. That of an earlier round is not needed: the log has its outcome. */
interface Seat {
  readonly round: number;
  readonly promised: Ballot;
  readonly accepted: Ballot | null;
  readonly marks: Vector;
}

type Second = EventOf<'second'>;

interface CaucusContext extends VoterInput {
  readonly group: readonly string[];
  readonly round: number;
  readonly marks: Vector;
  readonly ballot: Ballot | undefined;
  readonly seconds: ReadonlyMap<string, Second>;
  /** Whose motion was last heard. It goes first next time, so a dead member is waited for once. */
  readonly chair: string | undefined;
  readonly attempts: number;
}

function roundByLog({ node }: VoterInput): number {
  return node.replica.settledSlot(ROUND_STREAM) + 1;
}

function seatIn({ node, epoch }: VoterInput, round: number): Seat | undefined {
  const note = node.replica.notes.get(NOTE, epoch.number);
  const seat = note === undefined ? undefined : (JSON.parse(note) as Seat);
  return seat?.round === round ? seat : undefined;
}

function move(
  { node, epoch, group, round, ballot }: CaucusContext,
  marks: Vector | undefined,
): void {
  if (!ballot) return;
  node.send(group, {
    type: 'motion',
    epoch: epoch.number,
    round,
    ballot,
    marks: marks ? { marks } : null,
  });
}

function isMajority({ group, seconds }: CaucusContext, test: (second: Second) => boolean): boolean {
  return [...seconds.values()].filter(test).length >= majorityOf(group.length);
}

function isOurs({ ballot }: CaucusContext, other: Ballot | null): boolean {
  return other !== null && compareBallots(other, ballot) === 0;
}

export const caucus = setup({
  types: {
    context: {} as CaucusContext,
    events: {} as EventOf<'caucusCalled' | 'motion' | 'second' | 'delivered'>,
    input: {} as VoterInput,
  },
  guards: {
    isOpenRound: ({ context, event }) => 'round' in event && event.round === roundByLog(context),
    roundIsOver: ({ context }) => context.round !== roundByLog(context),
    isChair: ({ context: { node, chair } }) => chair === node.self,
    isOutranked: ({ context, event }) =>
      event.type === 'second' && compareBallots(event.promised, context.ballot) > 0,
    isForOurBallot: ({ context, event }) =>
      event.type === 'second' && isOurs(context, event.promised),
    majorityPromised: ({ context }) => isMajority(context, () => true),
    majorityAccepted: ({ context }) =>
      isMajority(context, ({ accepted }) => isOurs(context, accepted)),
  },
  actions: {
    second({ context, event }) {
      assertEvent(event, 'motion');
      const { node, epoch } = context;
      const { from, round, ballot, marks } = event;
      const earlier = seatIn(context, round) ?? {
        round,
        promised: ballot,
        accepted: null,
        marks: [],
      };
      const isHeard = compareBallots(ballot, earlier.promised) >= 0;
      const vote = marks ? { accepted: ballot, marks: marks.marks } : {};
      const seat: Seat = isHeard ? { ...earlier, promised: ballot, ...vote } : earlier;
      node.replica.notes.set(NOTE, epoch.number, JSON.stringify(seat), () => {
        node.send(from, { type: 'second', epoch: epoch.number, ...seat });
      });
    },
    noteChair: assign(({ context, event }) => {
      assertEvent(event, 'motion');
      return { chair: event.marks ? event.from : context.chair };
    }),
    noteCall: assign(({ event }) => {
      assertEvent(event, 'caucusCalled');
      return { round: event.round, marks: event.marks, ballot: undefined, attempts: 0 };
    }),
    chooseBallot: assign(({ context }) => {
      const { node, ballot, attempts } = context;
      const highest = Math.max(
        ballot?.round ?? 0,
        seatIn(context, context.round)?.promised.round ?? 0,
      );
      const next = { sealing: false, round: highest + 1, node: node.self, nonce: node.random.id() };
      return { ballot: next, seconds: new Map<string, Second>(), attempts: attempts + 1 };
    }),
    noteRival: assign(({ event }) => {
      assertEvent(event, 'second');
      return { ballot: event.promised };
    }),
    countSecond: assign(({ context: { seconds }, event }) => {
      assertEvent(event, 'second');
      return { seconds: new Map([...seconds, [event.from, event]]) };
    }),
    adoptHighest: assign(({ context: { seconds, marks } }) => {
      let highest = { ballot: undefined as Ballot | undefined, marks };
      for (const { accepted, marks: theirs } of seconds.values()) {
        if (accepted && compareBallots(accepted, highest.ballot) > 0)
          highest = { ballot: accepted, marks: theirs };
      }
      return { marks: highest.marks };
    }),
    askForPromises: ({ context }) => move(context, undefined),
    propose: ({ context }) => move(context, context.marks),
    announce({ context: { node, epoch, round, marks } }) {
      node.tell({ type: 'caucusDecided', epoch: epoch.number, round, marks });
    },
  },
  delays: {
    retry: ({ context: { node } }) => node.config.timing.heartbeatMs,
    patience: ({ context: { node, attempts } }) =>
      jittered(node, Math.min(2 ** attempts, MAX_STRETCH) * node.config.timing.heartbeatMs),
  },
}).createMachine({
  id: 'caucus',
  description: "PABCast: agrees on a group's vote in each round, by Paxos.",
  context: ({ input }) => {
    const { group } = new Electorate(input);
    const start = { round: 0, marks: [], ballot: undefined, seconds: new Map(), attempts: 0 };
    return { ...input, ...start, group, chair: group[0] };
  },
  initial: 'adjourned',
  on: { motion: { guard: 'isOpenRound', actions: ['second', 'noteChair'] } },
  states: {
    adjourned: {
      on: { caucusCalled: { guard: 'isOpenRound', actions: 'noteCall', target: 'sitting' } },
    },
    sitting: {
      initial: 'opening',
      always: { guard: 'roundIsOver', target: 'adjourned' },
      on: { delivered: {} },
      states: {
        opening: { always: [{ guard: 'isChair', target: 'moving' }, { target: 'listening' }] },
        listening: {
          description: 'Another member is given time to get a vote agreed.',
          after: { patience: 'moving' },
        },
        moving: {
          entry: 'chooseBallot',
          initial: 'preparing',
          on: {
            second: [
              {
                guard: and(['isOpenRound', 'isOutranked']),
                actions: 'noteRival',
                target: 'listening',
              },
              { guard: and(['isOpenRound', 'isForOurBallot']), actions: 'countSecond' },
            ],
          },
          states: {
            preparing: {
              entry: 'askForPromises',
              always: { guard: 'majorityPromised', actions: 'adoptHighest', target: 'proposing' },
              after: { retry: { target: 'preparing', reenter: true } },
            },
            proposing: {
              entry: 'propose',
              always: { guard: 'majorityAccepted', target: '#caucus.sitting.decided' },
              after: { retry: { target: 'proposing', reenter: true } },
            },
          },
        },
        decided: {
          entry: 'announce',
          on: { caucusCalled: { guard: not('roundIsOver'), target: 'decided', reenter: true } },
        },
      },
    },
  },
});
