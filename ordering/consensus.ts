import { z } from 'zod';
import { proposer } from '../machines/proposer/proposer.js';
import { recoverTail } from '../machines/replication/pipeline.js';
import { TOTAL_ORDER, type Strategy } from './contract.js';

/** Multi-Paxos: each slot decides some batches, and the leader changes within the epoch. */
export const consensus: Strategy = {
  optionsIn: () => ({}),
  schema: z.strictObject({}),
  guarantees: () => TOTAL_ORDER,
  layout: () => ({}),
  charts: [proposer],
  roles: (_, epoch, self) => (epoch.participants.includes(self) ? [{ machine: proposer }] : []),
  tailOf: (votes, replica) => recoverTail(votes, replica.log.length),
};
