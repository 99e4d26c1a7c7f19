// Finds damage in the stored log, and replaces each damaged stretch with a peer's copy. The node's
// votes and tables are not in doubt meanwhile: they are in memory, and in the next snapshot.
import { and, assertEvent, assign, setup } from 'xstate';
import { invariant } from '../../core/errors.js';
import type { Stretch } from '../../storage/stretch.js';
import { ceilingOf } from '../brake/halt.js';
import type { NodeContext, NodeInput } from '../context.js';
import type { EventOf } from '../events.js';
import { askForRenewal, votersHeard } from '../sealer/renewal.js';
import { noteFailedRead, orNothing } from './damage.js';
import { Mending } from './mending.js';

const DAY_MS = 86_400_000;

type MenderEvent = EventOf<
  | 'damageFound'
  | 'patrolled'
  | 'spares'
  | 'sparesStored'
  | 'wantSpares'
  | 'lendingFailed'
  | 'brakeEased'
>;

interface MenderContext extends NodeInput {
  readonly mending: Mending | undefined;
  /** The patrol's next entry, and its last in this round. */
  readonly next: number;
  readonly last: number;
  /** Peers for whom something is being read: one thing at a time each. */
  readonly served: Set<string>;
}

function mendingOf({ mending }: MenderContext): Mending {
  invariant(mending, 'a stretch is chosen before it is mended');
  return mending;
}

/** Each has its turn. Those that are lost wait until no other does. */
function nextToMend({ node, mending }: MenderContext): Stretch | undefined {
  const { unsound } = node.replica.history;
  const damaged = unsound.filter(({ condition }) => condition === 'damaged');
  const due = damaged.length > 0 ? damaged : unsound;
  return due.find(({ cut }) => cut.base > (mending?.stretch.cut.base ?? -1)) ?? due[0];
}

/** It takes a majority that has not left the holder's epoch. */
function canSettleVotes({ self, replica: { epoch }, peers }: NodeContext, holder: string): boolean {
  const report = peers.reportOf(holder);
  if (!epoch || typeof report !== 'object' || report.epochNumber >= epoch.number) return true;
  return (
    epoch.acceptorsNotIn(new Set([self, ...peers.inEpochAfter(report.epochNumber)])).length >=
    epoch.majority
  );
}

function describe({ start, end }: Stretch): string {
  return `positions ${start.firstPosition} to ${end?.position ?? 'the end'}`;
}

export const mender = setup({
  types: { context: {} as MenderContext, events: {} as MenderEvent, input: {} as NodeInput },
  guards: {
    isHalted: ({ context: { node } }) => ceilingOf(node.replica) !== undefined,
    sealWasGivenUp: ({ context: { node } }) => !ceilingOf(node.replica),
    roundIsOver: ({ context: { next, last } }) => next > last,
    hasDamage: ({ context }) => nextToMend(context)?.condition === 'damaged',
    hasLoss: ({ context }) => nextToMend(context) !== undefined,
    isClosed: ({ context }) => mendingOf(context).stretch.end !== undefined,
    isObsolete: ({ context }) => mendingOf(context).isObsolete,
    allLackIt: ({ context }) => mendingOf(context).donor === undefined,
    isFruitless: ({ context }) => mendingOf(context).isFruitless,
    isAnswer: ({ context, event }) =>
      event.type === 'spares' && event.asked === mendingOf(context).wanted,
    isFromDonor: ({ context, event }) =>
      event.type === 'spares' && event.from === mendingOf(context).donor,
    mayHaveItSoon: ({ context: { node }, event }) =>
      event.type === 'spares' && event.hasVotes && canSettleVotes(node, event.from),
    isEmpty: ({ event }) => event.type === 'spares' && event.entries.length === 0,
    followsOn: ({ context, event }) =>
      event.type === 'spares' && mendingOf(context).isContinuedBy(event.entries),
  },
  actions: {
    setDataAside({ context: { node } }) {
      node.tell({ type: 'foundStale', flaw: 'is damaged where no peer can complete it' });
    },
    beginRound: assign(({ context: { node } }) => {
      return { next: node.replica.archive.floor.length + 1, last: node.replica.log.length };
    }),
    readPage({ context: { node, next } }) {
      void orNothing(node, node.replica.log.readStored('index', next)).then((page) => {
        const later = node.replica.log.stretches.find(({ start }) => start.index > next);
        const resume = page.length > 0 ? next + page.length : (later?.start.index ?? Infinity);
        node.tell({ type: 'patrolled', next: resume });
      });
    },
    checkSnapshot({ context: { node } }) {
      const { archive } = node.replica;
      if (archive.latest.base > 0)
        archive.stateAt(archive.latest).catch((error: unknown) => noteFailedRead(node, error));
    },
    advance: assign(({ event }) => {
      assertEvent(event, 'patrolled');
      return { next: event.next };
    }),
    chooseStretch: assign(({ context }) => {
      const { node, mending } = context;
      const stretch = nextToMend(context);
      if (mending?.stretch === stretch) return { mending: mending?.resume() };
      return { mending: stretch && new Mending(node, stretch) };
    }),
    explainDamage({ context }) {
      const { stretch } = mendingOf(context);
      context.node.logger.warn(
        `The stored ${describe(stretch)} are damaged; asking the peers for them.`,
      );
    },
    askForCut({ context }) {
      context.node.replica.archive.needsCut ||= mendingOf(context).stretch.end === undefined;
    },
    askDonor({ context }) {
      const { donor = [], wanted } = mendingOf(context);
      context.node.send(donor, { type: 'wantSpares', index: wanted });
    },
    noteSilence: ({ context }) => mendingOf(context).noteSilence(),
    noteVotes({ context }) {
      mendingOf(context).awaitsVotes = true;
    },
    // No leader proposes again what its own log holds. A seal has the others settle it among themselves.
    haveVotesSettled({ context }) {
      const { node } = context;
      const { epoch } = node.replica;
      if (!epoch || !mendingOf(context).awaitsVotes) return;
      const others = votersHeard({ node, epoch }).filter((id) => id !== node.self);
      if (others.length >= epoch.majority) askForRenewal({ node, epoch });
    },
    noteLack({ context, event }) {
      assertEvent(event, 'spares');
      mendingOf(context).noteLack(event.from);
    },
    startOver({ context, event }) {
      assertEvent(event, 'spares');
      mendingOf(context).startOverWith(event.from);
    },
    store({ context, event }) {
      assertEvent(event, 'spares');
      const { node } = context;
      const mending = mendingOf(context);
      node.replica.history.mend(mending.stretch, mending.take(event.entries, event.from), () => {
        node.logger.info(`Mended ${describe(mending.stretch)} from the peers.`);
        node.tell({ type: 'mended', isReordered: mending.isReordered });
      });
      void node.replica.archive.idle().then(() => node.tell({ type: 'sparesStored' }));
    },
    giveUp({ context }) {
      const { stretch } = mendingOf(context);
      stretch.condition = 'lost';
      context.node.logger.error(
        `The stored ${describe(stretch)} are damaged, and no peer has them.`,
      );
    },
    spare({ context: { node, served }, event }) {
      assertEvent(event, 'wantSpares');
      const { from, index } = event;
      if (served.has(from)) return;
      served.add(from);
      const { log, votes } = node.replica;
      const hasVotes = index > log.length && votes.all().length > 0;
      const page = index > log.length ? Promise.resolve([]) : log.read('index', index);
      void orNothing(node, page).then((found) => {
        served.delete(from);
        // Excerpts do not fit between whole entries, even in their own log.
        const entries = node.replica.holding ? [] : found;
        node.send(from, { type: 'spares', asked: index, entries, hasVotes });
      });
    },
  },
  delays: {
    pace: ({ context: { node } }) => node.config.timing.heartbeatMs,
    day: DAY_MS,
    answerTimeout: ({ context: { node } }) => 3 * node.config.timing.heartbeatMs,
    respite: ({ context: { node } }) => node.config.timing.electionTimeoutMs,
    anotherTry: ({ context: { node } }) => 10 * node.config.timing.electionTimeoutMs,
  },
}).createMachine({
  id: 'mender',
  description: "Finds damage in the stored log, and replaces it with a peer's copy.",
  context: ({ input: { node } }) => ({
    node,
    mending: undefined,
    next: 0,
    last: 0,
    served: new Set(),
  }),
  type: 'parallel',
  on: { wantSpares: { actions: 'spare' } },
  states: {
    repair: {
      initial: 'idle',
      states: {
        idle: {
          always: {
            guard: 'hasDamage',
            actions: ['chooseStretch', 'explainDamage'],
            target: 'mending',
          },
          on: { damageFound: {} },
          after: {
            anotherTry: [
              { guard: 'hasLoss', actions: 'chooseStretch', target: 'mending' },
              { target: 'idle', reenter: true },
            ],
          },
        },
        waiting: {
          description: 'Nobody who might have it answers.',
          entry: 'haveVotesSettled',
          after: { respite: 'idle' },
        },
        mending: {
          initial: 'closing',
          states: {
            closing: {
              description: 'The segment that is being written is first closed with a snapshot.',
              always: { guard: 'isClosed', target: 'choosing' },
              on: { lendingFailed: { guard: 'isHalted', target: 'obstructing' } },
              after: { pace: { actions: 'askForCut', target: 'closing', reenter: true } },
            },
            obstructing: {
              description: 'Under uniform: false that takes a seal, and the damage is in its way.',
              entry: 'askForCut',
              always: { guard: 'isClosed', target: 'choosing' },
              on: { brakeEased: { guard: 'sealWasGivenUp', actions: 'setDataAside' } },
              after: { pace: { target: 'obstructing', reenter: true } },
            },
            choosing: {
              after: {
                0: [
                  { guard: 'isObsolete', target: '#mender.repair.idle' },
                  { guard: 'allLackIt', actions: 'giveUp', target: '#mender.repair.idle' },
                  { guard: 'isFruitless', target: '#mender.repair.waiting' },
                  { target: 'asking' },
                ],
              },
            },
            asking: {
              entry: 'askDonor',
              on: {
                spares: [
                  { guard: and(['isAnswer', 'mayHaveItSoon']), actions: 'noteVotes' },
                  { guard: and(['isAnswer', 'isEmpty']), actions: 'noteLack', target: 'choosing' },
                  { guard: and(['isAnswer', 'followsOn']), actions: 'store', target: 'storing' },
                  {
                    guard: and(['isAnswer', 'isFromDonor']),
                    actions: 'startOver',
                    target: 'choosing',
                  },
                ],
              },
              after: { answerTimeout: { actions: 'noteSilence', target: 'choosing' } },
            },
            storing: { on: { sparesStored: 'choosing' } },
          },
        },
      },
    },
    patrol: {
      initial: 'round',
      states: {
        round: {
          description:
            'Reads the whole log slowly, so that damage is found while peers have copies.',
          entry: 'beginRound',
          initial: 'pausing',
          states: {
            pausing: {
              always: { guard: 'roundIsOver', target: '#mender.patrol.resting' },
              after: { pace: 'reading' },
            },
            reading: {
              entry: 'readPage',
              on: { patrolled: { actions: 'advance', target: 'pausing' } },
            },
          },
        },
        resting: { entry: 'checkSnapshot', after: { day: 'round' } },
      },
    },
  },
});
