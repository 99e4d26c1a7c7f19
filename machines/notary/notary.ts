// A data folder that was put back to an earlier state has forgotten votes, and only its peers can
// know. Every frame tells them how far the sender's disk has come, and they remember. A node that
// starts asks them before it does anything else; if one has seen its folder further on, it is stale.
import { and, assertEvent, assign, not, setup } from 'xstate';
import { TuttiError } from '../../core/errors.js';
import type { NodeInput } from '../context.js';
import { majorityOf } from '../epoch.js';
import type { EventOf } from '../events.js';
import { listedAcceptors } from '../founder/genesis.js';

type NotaryEvent = EventOf<
  | 'inquiry'
  | 'sighting'
  | 'peerDown'
  | 'disowned'
  | 'delivered'
  | 'pledged'
  | 'progress'
  | 'stopping'
>;

interface NotaryContext extends NodeInput {
  readonly answered: readonly string[];
  readonly down: readonly string[];
  /** The length of each peer's log when the sightings were last stored for it. */
  readonly lengths: Map<string, number>;
}

/** The file's acceptors too, since the epoch may be as stale as the folder. */
function unanswered({ node, answered }: NotaryContext): string[] {
  const { epoch } = node.replica;
  const listed = listedAcceptors(node.directory.file);
  // A plain member has no vote to forget, and thousands of them would swamp the acceptors.
  const isTrusted = listed.includes(node.self) || epoch?.trustees.has(node.self) === true;
  if (node.provenance.isNew || !isTrusted) return [];
  const peers = new Set([...(epoch?.participants ?? []), ...listed]);
  return [...peers].filter((id) => id !== node.self && !answered.includes(id));
}

export const notary = setup({
  types: { context: {} as NotaryContext, events: {} as NotaryEvent, input: {} as NodeInput },
  guards: {
    isVouchedFor: ({ context: { node } }) => node.run.isVouchedFor,
    allHaveAnswered: ({ context }) => unanswered(context).length === 0,
    restAreDown: ({ context }) => unanswered(context).every((id) => context.down.includes(id)),
    // A cluster without disks forms anew instead, which is the founder's affair.
    majorityDisowns({ context: { node } }) {
      const acceptors = listedAcceptors(node.config);
      const foreign = node.peers.foreign().filter((id) => acceptors.includes(id));
      return node.config.durability === 'fsync' && foreign.length >= majorityOf(acceptors.length);
    },
    answersThisRun: ({ context: { node }, event }) =>
      event.type === 'sighting' &&
      event.run === node.run.id &&
      event.folder === node.replica.folderId,
    isFurtherOn: ({ context: { node }, event }) =>
      event.type === 'sighting' && event.address > node.provenance.startAddress,
    peerHasMovedOn: ({ context: { node, lengths }, event }) =>
      event.type === 'progress' &&
      node.replica.epoch?.trustees.has(event.from) === true &&
      event.length !== lengths.get(event.from),
    showsUsStale: ({ context: { node }, event }) =>
      event.type === 'inquiry' &&
      event.seen.some(
        ({ folder, run, address }) =>
          folder === node.replica.folderId &&
          run !== node.run.id &&
          address > node.provenance.startAddress,
      ),
  },
  actions: {
    inquire({ context }) {
      const { node } = context;
      const about = { folder: node.replica.folderId, run: node.run.id };
      for (const peer of unanswered(context))
        node.send(peer, { type: 'inquiry', ...about, seen: node.sightings.of(peer) });
    },
    noteAnswer: assign(({ context: { answered }, event }) => {
      assertEvent(event, 'sighting');
      return { answered: [...new Set([...answered, event.from])] };
    }),
    noteDown: assign(({ context: { down }, event }) => {
      assertEvent(event, ['peerDown', 'disowned']);
      return { down: [...new Set([...down, event.peer])] };
    }),
    vouch: ({ context: { node } }) => node.tell({ type: 'vouched' }),
    denounce({ context: { node }, event }) {
      assertEvent(event, ['sighting', 'inquiry']);
      const flaw = `is older than node "${event.from}" has seen it, so it has forgotten votes`;
      node.tell({ type: 'foundStale', flaw });
    },
    withdraw({ context: { node } }) {
      const message =
        `the data folder of node "${node.self}" is from another cluster of the same name than its peers' (${node.peers.foreign().join(', ')}). ` +
        'Put the right one there, or move this one away to have the node copy their log.';
      node.fail(new TuttiError('WRONG_CLUSTER', message));
    },
    testify({ context: { node }, event }) {
      assertEvent(event, 'inquiry');
      const { from, folder, run } = event;
      const address = node.sightings.addressBeside(from, event);
      node.send(from, { type: 'sighting', folder, run, address });
    },
    noteLength({ context: { lengths }, event }) {
      assertEvent(event, 'progress');
      lengths.set(event.from, event.length);
    },
    store: ({ context: { node } }) => node.sightings.store(),
  },
  delays: {
    retry: ({ context: { node } }) => node.config.timing.heartbeatMs,
    patience: ({ context: { node } }) => node.config.timing.electionTimeoutMs,
  },
}).createMachine({
  id: 'notary',
  description: "Asks whether this data folder has gone back in time, and remembers the peers'.",
  context: ({ input: { node } }) => ({ node, answered: [], down: [], lengths: new Map() }),
  type: 'parallel',
  states: {
    own: {
      initial: 'inquiring',
      on: { disowned: { guard: 'majorityDisowns', target: '.foreign' } },
      states: {
        inquiring: {
          initial: 'holding',
          on: {
            inquiry: { guard: 'showsUsStale', actions: 'denounce', target: 'stale' },
            sighting: [
              {
                guard: and(['answersThisRun', 'isFurtherOn']),
                actions: 'denounce',
                target: 'stale',
              },
              { guard: 'answersThisRun', actions: 'noteAnswer' },
            ],
          },
          states: {
            holding: {
              description: 'No other role runs yet.',
              initial: 'asking',
              always: [
                { guard: 'isVouchedFor', target: 'lingering' },
                { guard: 'restAreDown', actions: 'vouch', target: 'lingering' },
              ],
              on: {
                peerDown: { actions: 'noteDown' },
                disowned: { guard: not('majorityDisowns'), actions: 'noteDown' },
              },
              after: { patience: { actions: 'vouch', target: 'lingering' } },
              states: {
                asking: { entry: 'inquire', after: { retry: { target: 'asking', reenter: true } } },
              },
            },
            lingering: {
              description: 'Those out of reach may still know better.',
              always: { guard: 'allHaveAnswered', target: '#notary.own.cleared' },
              after: { retry: { actions: 'inquire', target: 'lingering', reenter: true } },
            },
          },
        },
        cleared: {},
        stale: {},
        foreign: { entry: 'withdraw' },
      },
    },
    peers: {
      initial: 'stored',
      on: { inquiry: { actions: 'testify' }, stopping: { actions: 'store' } },
      states: {
        stored: {
          description:
            'Only when a log or a promise is new, or nodes would note each other for ever.',
          on: {
            delivered: 'gathering',
            pledged: 'gathering',
            progress: { guard: 'peerHasMovedOn', actions: 'noteLength', target: 'gathering' },
          },
        },
        gathering: {
          entry: 'store',
          on: { progress: { guard: 'peerHasMovedOn', actions: 'noteLength' } },
          after: { retry: { actions: 'store', target: 'stored' } },
        },
      },
    },
  },
});
