// Ends an epoch and decides the next, whatever the strategy: the reconfiguration of "Virtual
// Consensus in Delos". It is a Paxos proposer whose ballots outrank all ordinary ones. Its phase 1
// is the seal, and also shows all that the epoch may have acknowledged: the tail. Once a majority
// stores that, one more slot decides the tail's end and the next epoch together.
//
// Nothing in the tail is delivered before that decision, since a rival's shorter tail may yet win.
//
// Under `uniform: false` the tail is in the members' logs instead, so they are halted, and a majority
// of the acceptors copy it. If one is missing the seal is given up, and the epoch goes on.
import { and, not, or } from 'xstate';
import { NO_WISHES } from './renewal.js';
import { steps } from './steps.js';

export const sealer = steps.createMachine({
  id: 'sealer',
  description: 'Ends an epoch, and decides the next by Paxos.',
  context: ({ input }) => ({
    ...input,
    wishes: NO_WISHES,
    round: 0,
    promises: undefined,
    proposals: undefined,
    ending: undefined,
    muster: undefined,
  }),
  initial: 'idle',
  on: {
    renew: [
      { guard: and(['isFeasible', 'hearsMajority', not('isUnilateral')]), actions: 'noteWishes' },
      { actions: 'pollNewcomers' },
    ],
  },
  states: {
    idle: {
      on: {
        seal: 'opening',
        renew: {
          guard: and(['isFeasible', 'hearsMajority', not('rivalIsAtWork')]),
          actions: 'noteWishes',
          target: 'opening',
        },
      },
    },
    opening: { always: [{ guard: 'isUnilateral', target: 'calling' }, { target: 'ending' }] },
    calling: {
      description: 'Sees whether all members are there, before it disturbs any.',
      entry: ['openRoll', 'callRoll'],
      on: {
        present: { actions: 'notePresent' },
        // Other wishes may come without a pause, all in vain until a missing node is removed.
        renew: {
          guard: and(['isFirstChangeOfNodes', 'isFeasible', 'hearsMajority']),
          actions: ['forgetWishes', 'noteWishes'],
          target: 'calling',
          reenter: true,
        },
      },
      always: { guard: 'allArePresent', target: 'ending' },
      after: {
        retry: { actions: 'callRoll' },
        rollIsOver: [
          { guard: or(['nobodyIsMissing', 'rivalIsAtWork']), target: 'ending' },
          { actions: ['explainAbsence', 'forgetWishes'], target: 'idle' },
        ],
      },
    },
    ending: {
      description: 'Keeps its ballot until refused, so a node that hears nothing outbids no one.',
      entry: 'chooseBallot',
      initial: 'sealing',
      on: {
        accepted: { actions: 'countVote' },
        refused: { guard: 'rivalOutranksUs', actions: 'noteRival', target: 'yielding' },
      },
      states: {
        sealing: {
          entry: 'askForSeals',
          on: { promised: { actions: 'countSeal' } },
          always: [
            {
              guard: and(['majoritySealed', 'mustHaltMembers']),
              actions: ['openAnnulment', 'proposeAnnulment'],
              target: 'annulling',
            },
            { guard: 'majoritySealed', target: 'catchingUp' },
          ],
          after: { retry: { target: 'sealing', reenter: true } },
        },
        annulling: {
          description: 'Makes sure that no earlier seal can end the epoch.',
          always: [
            { guard: and(['majorityAnnulled', 'nobodyIsMissing']), target: 'mustering' },
            { guard: 'majorityAnnulled', target: '#sealer.givingUp' },
          ],
          after: { retry: { actions: 'resendOverdue', target: 'annulling', reenter: true } },
        },
        mustering: {
          initial: 'halting',
          on: { halted: { actions: 'noteHalted' } },
          after: { haltIsTooLong: '#sealer.givingUp' },
          states: {
            halting: {
              entry: 'haltMembers',
              always: { guard: 'allHaveHalted', target: 'gathering' },
              after: { retry: { target: 'halting', reenter: true } },
            },
            gathering: {
              description: 'Each member fetches what the others had.',
              entry: 'haltMembers',
              always: { guard: 'majorityHoldsEnds', target: '#sealer.ending.proposing' },
              after: { retry: { target: 'gathering', reenter: true } },
            },
          },
        },
        catchingUp: {
          description: 'The member fetches what the acceptors have already delivered.',
          entry: 'allowCatchingUp',
          always: { guard: 'logHasCaughtUp', target: 'proposing' },
          after: { stalled: '#sealer.yielding' },
        },
        proposing: {
          entry: 'planEnding',
          type: 'parallel',
          on: { delivered: { actions: 'dropDelivered' } },
          states: {
            step: {
              initial: 'storingTail',
              states: {
                storingTail: {
                  entry: 'proposeTail',
                  always: [
                    { guard: 'leavesMemberRunning', target: '#sealer.givingUp' },
                    { guard: 'majorityHoldsTail', target: 'deciding' },
                  ],
                },
                deciding: {
                  entry: 'proposeSuccession',
                  always: { guard: 'successionIsChosen', target: '#sealer.decided' },
                },
              },
            },
            retries: {
              initial: 'waiting',
              states: {
                waiting: {
                  after: { retry: { actions: 'resendOverdue', target: 'waiting', reenter: true } },
                },
              },
            },
          },
        },
      },
    },
    yielding: {
      description: 'Leaves it to a rival, until the acceptor finds that the seal is abandoned.',
      on: { seal: 'ending' },
      // There the rival may give up, and the epoch go on.
      always: { guard: 'isUnilateral', actions: 'forgetWishes', target: 'idle' },
    },
    givingUp: {
      description: 'Lets the members go on, and leaves them in peace for a while.',
      entry: ['dismissMembers', 'forgetWishes'],
      after: { stalled: 'idle' },
    },
    decided: {
      description: 'The tail and the next epoch go to the member; again, if its disk was behind.',
      entry: ['release', 'deliver'],
      on: { diskCaughtUp: { actions: 'deliver' } },
    },
  },
});
