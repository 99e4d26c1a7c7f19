import { proposer } from '../machines/proposer/proposer.js';
import { recoverTail } from '../machines/proposer/pipeline.js';
import type { Strategy } from './contract.js';

/** Multi-Paxos: each slot decides some batches, and the leader changes within the epoch. */
export const consensus: Strategy = {
  guarantees: () => [
    'validity',
    'integrity',
    'agreement',
    'fifoOrder',
    'causalOrder',
    'totalOrder',
    'prefix',
    'durability',
  ],
  roles: (epoch, self) => (epoch.participants.includes(self) ? [{ machine: proposer }] : []),
  tailOf: (votes, replica) => recoverTail(votes, replica.log.length),
};
