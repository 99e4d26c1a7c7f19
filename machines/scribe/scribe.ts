// Under `uniform: false` a broadcaster asks nobody: it puts each entry of its stream in its own log,
// and lets it go to the others once its disk has it. So no peer ever has more of the stream than
// this log, and after a restart the stream goes on from there, with no new epoch.
import { and, assertEvent, not, setup } from 'xstate';
import { encodeValue } from '../../transport/value.js';
import { ceilingOf } from '../brake/halt.js';
import { awaitDisk, hasHealthyDisk, jittered, reportOrdering } from '../context.js';
import type { EventOf } from '../events.js';
import { Intake } from '../replication/intake.js';
import type { Precedence } from '../replication/precedence.js';
import { askForRenewal, hearsMajority } from '../sealer/renewal.js';
import type { WriterInput } from '../streamer/outflow.js';

type ScribeEvent = EventOf<'submit' | 'endOfTurn' | 'delivered' | 'diskCaughtUp' | 'brakeEased'>;

interface ScribeContext extends Required<WriterInput> {
  readonly rule: Precedence;
  readonly intake: Intake;
}

function write({ node, epoch, rule, intake }: ScribeContext, stream: number): void {
  const { replica } = node;
  const batches = intake.take();
  const slot = replica.settledSlot(stream) + 1;
  const value = encodeValue({
    batches: batches.map(({ bytes }) => bytes),
    stamp: { epoch: epoch.number, stream, slot, after: { marks: rule.causesOf(batches) } },
  });
  replica.isCatchingUp = false;
  replica.deliver({ index: replica.log.length + 1, value });
  node.tell({ type: 'delivered', senders: new Set(batches.map(({ sender }) => sender)) });
  const entry = { stream, slot, value, time: 0, waitingAfter: undefined };
  replica.journal.whenDurable(() =>
    node.tell({ type: 'stored', epoch: epoch.number, entries: [entry] }),
  );
}

export const scribe = setup({
  types: {
    context: {} as ScribeContext,
    events: {} as ScribeEvent,
    input: {} as Required<WriterInput>,
  },
  guards: {
    hasStream: ({ context: { epoch } }) => epoch.ownStream !== undefined,
    isHalted: ({ context: { node } }) => ceilingOf(node.replica) !== undefined,
    diskIsBehind: ({ context: { node } }) => node.replica.journal.isCongested,
    diskIsHealthy: ({ context: { node } }) => hasHealthyDisk(node),
    hearsMajority: ({ context }) => hearsMajority(context),
  },
  actions: {
    reportReady: ({ context }) => reportOrdering(context.node, { ready: true, leader: undefined }),
    enqueue({ context: { intake }, event }) {
      assertEvent(event, 'submit');
      intake.admit(event.batch);
    },
    advance({ context: { intake }, event }) {
      assertEvent(event, 'delivered');
      intake.advance(event.senders);
    },
    write({ context }) {
      const { node, epoch, intake } = context;
      const { replica } = node;
      if (epoch.ownStream === undefined || ceilingOf(replica)) return;
      while (!intake.isEmpty && !replica.journal.isCongested) write(context, epoch.ownStream);
    },
    awaitDisk: ({ context: { node } }) => awaitDisk(node),
    askForStream: ({ context }) => askForRenewal(context),
  },
  delays: {
    check: ({ context: { node } }) => jittered(node, 2 * node.config.timing.heartbeatMs),
  },
}).createMachine({
  id: 'scribe',
  description: "Under uniform: false, writes this broadcaster's stream to its own log.",
  context({ input }) {
    const rule = input.precedence(input.node.replica);
    return { ...input, rule, intake: new Intake(input.node, rule) };
  },
  initial: 'starting',
  states: {
    starting: { always: [{ guard: 'hasStream', target: 'serving' }, { target: 'applying' }] },
    serving: {
      entry: 'reportReady',
      initial: 'writing',
      on: { submit: { actions: 'enqueue' }, delivered: { actions: 'advance' } },
      states: {
        writing: {
          entry: 'write',
          on: { endOfTurn: { actions: 'write' } },
          always: [
            { guard: 'isHalted', target: 'halted' },
            { guard: 'diskIsBehind', target: 'congested' },
          ],
        },
        halted: {
          description: 'A seal is under way. Batches wait for the next epoch, or for it to fail.',
          on: { brakeEased: { guard: not('isHalted'), target: 'writing' } },
        },
        congested: { entry: 'awaitDisk', on: { diskCaughtUp: 'writing' } },
      },
    },
    applying: {
      description: 'The epoch does not name this data folder. It sends through a peer meanwhile.',
      after: {
        check: [
          {
            guard: and(['diskIsHealthy', 'hearsMajority']),
            actions: 'askForStream',
            target: 'applying',
            reenter: true,
          },
          { target: 'applying', reenter: true },
        ],
      },
    },
  },
});
