// The member keeps the node's log complete. Entries reach it in any order or not at all; it delivers
// them in order, notices from its peers' progress that some are missing, and fetches those from
// any peer that has them. So no other role has to be reliable in passing entries on.
import { and, not, or } from 'xstate';
import { Calm } from './calm.js';
import { Inflow } from './inflow.js';
import { Lender } from './lender.js';
import { steps } from './steps.js';
import { Download } from './transfer.js';

export const member = steps.createMachine({
  id: 'member',
  description: "Delivers entries in order, notices gaps, and repairs them from a peer's log.",
  context: ({ input: { node } }) => ({
    node,
    inflow: new Inflow(node),
    lender: new Lender(node),
    download: new Download(),
    calm: new Calm(node),
    target: 0,
    source: undefined,
    wanted: 0,
  }),
  entry: 'reviewTopics',
  type: 'parallel',
  states: {
    log: {
      initial: 'following',
      on: {
        ordered: { actions: 'deliver' },
        entries: { actions: 'deliver' },
        parcel: { actions: 'deliver' },
      },
      states: {
        following: {
          initial: 'current',
          always: { guard: 'diskIsBehind', target: 'congested' },
          states: {
            current: {
              description: 'No peer is known to have more.',
              always: { guard: 'peerIsAhead', target: 'lagging' },
              on: { behind: { guard: 'peerIsAhead', target: 'lagging' } },
            },
            lagging: {
              description: 'What is missing may be on its way.',
              entry: 'noteGap',
              always: [
                { guard: 'gapIsClosed', target: 'current' },
                { guard: and(['waitsLong', 'epochHasEnded']), target: 'repairing' },
              ],
              // A sender here needs the log for its receipt.
              on: { offer: { guard: and(['waitsLong', 'hasLedger']), target: 'repairing' } },
              after: { grace: 'repairing' },
            },
            repairing: {
              description: "Copies a peer's log, a page at a time.",
              entry: ['chooseSource', 'fetch'],
              always: { guard: or([not('peerIsAhead'), 'restIsOnItsWay']), target: 'current' },
              on: {
                entries: {
                  guard: and(['isWantedPage', 'isWithinHalt']),
                  actions: 'deliver',
                  target: 'repairing',
                  reenter: true,
                },
                excerpts: {
                  guard: 'isWantedPage',
                  actions: 'deliver',
                  target: 'repairing',
                  reenter: true,
                },
                snapshotPart: [
                  { guard: 'isSnapshotAhead', actions: 'keepPart', target: 'restoring' },
                  { guard: 'logHasOutrunSnapshot', actions: 'reportStraying' },
                ],
                peerDown: { guard: 'isSource', actions: 'dropSource', target: 'lagging' },
              },
              after: {
                fetchTimeout: {
                  actions: ['dropSource', 'seekSource'],
                  target: 'repairing',
                  reenter: true,
                },
              },
            },
            restoring: {
              description: 'The peer has dropped those entries, so its snapshot is copied.',
              entry: 'fetchPart',
              on: {
                snapshotPart: {
                  guard: and(['isSnapshotAhead', 'isNextPart']),
                  actions: 'keepPart',
                  target: 'restoring',
                  reenter: true,
                },
              },
              always: { guard: 'snapshotIsWhole', actions: 'install', target: 'lagging' },
              after: { fetchTimeout: 'repairing' },
            },
          },
        },
        congested: {
          description: 'Delivers nothing until the disk has caught up.',
          entry: 'awaitDisk',
          on: {
            diskCaughtUp: [
              // It has waited for those once.
              { guard: not('gapIsClosed'), actions: 'deliver', target: 'following.repairing' },
              { actions: 'deliver', target: 'following' },
            ],
          },
          initial: 'waiting',
          states: {
            waiting: { after: { stallTimeout: 'stalled' } },
            stalled: { entry: 'reportStall', exit: 'reportRecovery' },
          },
        },
      },
    },
    peers: {
      initial: 'announcing',
      on: {
        progress: { actions: 'noteProgress' },
        fetch: { actions: 'lend' },
        fetchSnapshot: { actions: 'lend' },
        peerDown: { actions: 'forgetPeer' },
      },
      states: {
        announcing: {
          entry: ['announceProgress', 'tidy'],
          after: {
            progressInterval: [
              { guard: 'isAtRest', target: 'resting' },
              { target: 'announcing', reenter: true },
            ],
          },
        },
        resting: {
          description: 'All participants have long been level, so it reports less often.',
          entry: ['announceRest', 'tidy'],
          always: { guard: not('isAtRest'), actions: 'endRest', target: 'announcing' },
          on: { offer: { actions: 'endRest' }, orderingChanged: {} },
          after: { restInterval: { target: 'resting', reenter: true } },
        },
      },
    },
  },
});
