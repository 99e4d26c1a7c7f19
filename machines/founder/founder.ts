// Forms the cluster. A blank node cannot tell a first start from a wiped disk, so it founds nothing
// until every acceptor has said in two rounds, from the same folder, that it is blank too: only
// then was there one moment at which all were. If any has a log, the member copies that instead.
// Afterwards the founder watches for the one loss that no election
// mends: a majority of the acceptors' data.
import { and, assertEvent, assign, not, setup } from 'xstate';
import { printable } from '../../core/text.js';
import { encodeValue } from '../../transport/value.js';
import type { NodeContext, NodeInput } from '../context.js';
import type { EventOf } from '../events.js';
import { TICKS_IN_TIMEOUT, untilTick } from '../rest.js';
import { differences, genesis, listedAcceptors, listedSettings } from './genesis.js';

interface FounderContext extends NodeInput {
  /** Marks this round's answers, since an older one may no longer be true. */
  readonly nonce: string;
  readonly folders: ReadonlyMap<string, string>;
  /** The answers of the last round that had them all. */
  readonly earlier: ReadonlyMap<string, string>;
  readonly rounds: number;
}

/** Nodes start one by one, so waiting is worth a warning only after so many rounds. */
const PATIENT_ROUNDS = 10;

function unheard({ node, folders }: FounderContext): string[] {
  return listedAcceptors(node.config).filter((id) => !folders.has(id));
}

/** Acceptors that now run on another folder than the epoch names, and know of no later epoch. */
function lostAcceptors({ self, replica: { epoch }, peers }: NodeContext): string[] {
  if (!epoch) return [];
  return epoch.acceptors.filter((id) => {
    if (id === self) return !epoch.votesHere;
    const report = peers.reportOf(id);
    if (report === undefined || report === 'foreign') return report === 'foreign';
    return report.epochNumber <= epoch.number && report.folder !== epoch.folderOf(id);
  });
}

export const founder = setup({
  types: {
    context: {} as FounderContext,
    events: {} as EventOf<'invite' | 'blank' | 'delivered'>,
    input: {} as NodeInput,
  },
  guards: {
    hasLog: ({ context: { node } }) => node.replica.epoch !== undefined,
    hasLostData: ({ context: { node } }) => node.provenance.hasLostData,
    isListedAcceptor: ({ context: { node } }) => listedAcceptors(node.config).includes(node.self),
    isStale: ({ context: { nonce }, event }) => event.type === 'blank' && event.nonce !== nonce,
    settingsDiffer: ({ context: { node }, event }) =>
      event.type === 'blank' && differences(listedSettings(node), event.settings).length > 0,
    allAreBlank: ({ context }) => unheard(context).length === 0,
    sameAsLastRound: ({ context: { folders, earlier } }) =>
      [...folders].every(([id, folder]) => earlier.get(id) === folder),
    majorityIsLost({ context: { node } }) {
      const { epoch } = node.replica;
      if (!epoch || node.peers.inEpochAfter(epoch.number).length > 0) return false;
      return epoch.acceptors.length - lostAcceptors(node).length < epoch.majority;
    },
    keepsNothingOnDisk: ({ context: { node } }) => node.config.durability === 'memory',
  },
  actions: {
    beginRound: assign(({ context: { node, rounds } }) => {
      return { nonce: node.random.id(), folders: new Map<string, string>(), rounds: rounds + 1 };
    }),
    keepAnswers: assign({ earlier: ({ context }) => context.folders }),
    invite: ({ context }) =>
      context.node.send(unheard(context), { type: 'invite', nonce: context.nonce }),
    sayBlank({ context: { node }, event }) {
      assertEvent(event, 'invite');
      const about = { folder: node.replica.folderId, settings: listedSettings(node) };
      node.send(event.from, { type: 'blank', nonce: event.nonce, ...about });
    },
    noteBlank: assign(({ context: { folders }, event }) => {
      assertEvent(event, 'blank');
      return { folders: new Map([...folders, [event.from, event.folder]]) };
    }),
    explainDifference({ context: { node }, event }) {
      assertEvent(event, 'blank');
      const details = printable(differences(listedSettings(node), event.settings).join('; '));
      // No error: both may be wiped nodes of a cluster that exists.
      node.logger.warn(
        `A new cluster cannot form, as the file of node "${event.from}" differs: ${details}.`,
      );
    },
    explainWait({ context }) {
      if (context.rounds < PATIENT_ROUNDS) return;
      const missing = unheard(context).join(', ');
      context.node.logger.warn(`A new cluster needs every acceptor once; waiting for ${missing}.`);
    },
    found({ context: { node, folders } }) {
      const value = encodeValue({ epoch: genesis(node, folders) });
      node.tell({ type: 'ordered', decisions: [{ index: 1, value }] });
    },
    explainLoss({ context: { node } }) {
      node.logger.error(
        `Nothing can be ordered: too many acceptors (${lostAcceptors(node).join(', ')}) run ` +
          'without the data folders that the cluster knows. Put those folders back.',
      );
    },
    explainBereavement({ context: { node } }) {
      node.logger.warn(
        'This node has set its data aside, and no peer with a log has answered. It forms no new cluster while the files "aside-*" are in its folder.',
      );
    },
    formAnew: ({ context: { node } }) => node.tell({ type: 'clusterLost' }),
  },
  delays: {
    retry: ({ context: { node } }) => node.config.timing.heartbeatMs,
    round: ({ context: { node } }) => 5 * node.config.timing.heartbeatMs,
    patience: ({ context: { node } }) => 5 * PATIENT_ROUNDS * node.config.timing.heartbeatMs,
    check: ({ context: { node } }) => untilTick(node, TICKS_IN_TIMEOUT),
    doubt: ({ context: { node } }) => node.config.timing.electionTimeoutMs,
  },
}).createMachine({
  id: 'founder',
  description: 'Forms the cluster, and notices when a majority has lost its data.',
  context: ({ input: { node } }) => ({
    node,
    nonce: '',
    folders: new Map(),
    earlier: new Map(),
    rounds: 0,
  }),
  initial: 'blank',
  states: {
    blank: {
      initial: 'waiting',
      always: { guard: 'hasLog', target: 'formed' },
      on: {
        invite: { guard: and([not('hasLog'), not('hasLostData')]), actions: 'sayBlank' },
        delivered: { guard: 'hasLog', target: 'formed' },
      },
      states: {
        waiting: {
          description: 'A node that is no acceptor founds nothing.',
          always: [
            { guard: and([not('hasLog'), 'hasLostData']), target: 'bereaved' },
            { guard: and([not('hasLog'), 'isListedAcceptor']), target: 'gathering' },
          ],
        },
        bereaved: {
          description: 'It had a log once, so it never says that it is blank.',
          after: { patience: { actions: 'explainBereavement', target: 'bereaved', reenter: true } },
        },
        gathering: {
          entry: 'beginRound',
          initial: 'inviting',
          always: [
            { guard: and(['allAreBlank', 'sameAsLastRound']), target: 'founding' },
            { guard: 'allAreBlank', actions: 'keepAnswers', target: 'gathering', reenter: true },
          ],
          on: {
            blank: [
              { guard: 'isStale' },
              { guard: 'settingsDiffer', actions: 'explainDifference' },
              { actions: 'noteBlank' },
            ],
          },
          after: { round: { actions: 'explainWait', target: 'gathering', reenter: true } },
          states: {
            inviting: { entry: 'invite', after: { retry: { target: 'inviting', reenter: true } } },
          },
        },
        founding: { entry: 'found' },
      },
    },
    formed: {
      initial: 'watching',
      states: {
        watching: {
          after: {
            check: [
              { guard: 'majorityIsLost', target: 'doubting' },
              { target: 'watching', reenter: true },
            ],
          },
        },
        doubting: {
          description: 'An epoch that admits the new folders may be on its way.',
          after: {
            doubt: [
              { guard: not('majorityIsLost'), target: 'watching' },
              { guard: 'keepsNothingOnDisk', target: 'lost' },
              { actions: 'explainLoss', target: 'watching' },
            ],
          },
        },
        lost: { entry: 'formAnew' },
      },
    },
  },
});
