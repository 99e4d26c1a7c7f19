// "Reliable Multicast for Publish/Subscribe Systems", §3.2 and §5.2: the logger.
//
// The acceptors are the loggers. They have each entry before it is published, so no sender waits for
// their acknowledgement. Stability frees what they hold in memory; the log on disk is not theirs to cut.
import { assertEvent, not, setup } from 'xstate';
import type { EventOf } from '../../machines/events.js';
import { answerPull } from '../common/pulls.js';
import type { GroupInput } from '../contract.js';
import { Archive } from './archive.js';
import { settingsOf, type RpbcastInput, type Settings } from './settings.js';

interface LoggerContext extends GroupInput {
  readonly settings: Settings;
  readonly archive: Archive;
}

export const logger = setup({
  types: {
    context: {} as LoggerContext,
    events: {} as EventOf<'spread.pull' | 'rpbcast.report' | 'orderingChanged'>,
    input: {} as RpbcastInput,
  },
  guards: {
    isAcceptor: ({ context: { group } }) => group.acceptors.includes(group.self),
    isAskedAsLogger: ({ context: { group }, event }) =>
      'from' in event && group.roll.has(event.from) && group.acceptors.includes(group.self),
    holdsParcels: ({ context: { archive } }) => archive.size > 0,
  },
  actions: {
    retransmit({ context: { group, archive }, event }) {
      assertEvent(event, 'spread.pull');
      answerPull(group, event, (id) => archive.find(id));
    },
    noteReport({ context: { archive }, event }) {
      assertEvent(event, 'rpbcast.report');
      archive.noteReport(event.from, event.through);
    },
    copyFromLog: ({ context: { archive } }) => archive.copyFromLog(),
    dropStable: ({ context: { archive } }) => archive.dropStable(),
    dropExpired: ({ context: { archive, settings } }) =>
      archive.dropOlderThan(settings.archiveRounds * settings.roundMs),
    clear: ({ context: { archive } }) => archive.clear(),
  },
  delays: { sweep: ({ context: { group } }) => group.timing.heartbeatMs },
}).createMachine({
  id: 'logger',
  description: 'Retransmits what gossip could not, and keeps it until every member has it.',
  context: ({ input }) => ({
    group: input.group,
    settings: settingsOf(input),
    archive: new Archive(input.group),
  }),
  on: {
    'spread.pull': { guard: 'isAskedAsLogger', actions: 'retransmit' },
    'rpbcast.report': { guard: 'isAskedAsLogger', actions: 'noteReport' },
  },
  initial: 'standingBy',
  states: {
    standingBy: {
      description: 'This node is no acceptor.',
      always: { guard: 'isAcceptor', target: 'logging' },
      on: { orderingChanged: {} },
    },
    logging: {
      always: { guard: not('isAcceptor'), actions: 'clear', target: 'standingBy' },
      initial: 'stable',
      states: {
        stable: {
          description: 'It holds nothing for any member.',
          entry: 'copyFromLog',
          always: { guard: 'holdsParcels', target: 'awaitingReports' },
          after: { sweep: { target: 'stable', reenter: true } },
        },
        awaitingReports: {
          description:
            'A parcel goes once all members have reported it, or it has waited too long.',
          after: { sweep: { actions: ['dropStable', 'dropExpired'], target: 'stable' } },
        },
      },
    },
  },
});
