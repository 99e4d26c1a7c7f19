import { z } from 'zod';
import { recoverTail } from '../machines/replication/pipeline.js';
import { sequencer as chart } from '../machines/sequencer/sequencer.js';
import { TOTAL_ORDER, type Strategy } from './contract.js';

/** One node stamps and a majority stores. Whoever ends an epoch is the next one's sequencer. */
export const sequencer: Strategy = {
  optionsIn: () => ({}),
  schema: z.strictObject({}),
  guarantees: () => TOTAL_ORDER,
  layout: (_, { author }) => ({ sequencer: author }),
  charts: [chart],
  roles: (_, epoch, self) => (epoch.participants.includes(self) ? [{ machine: chart }] : []),
  tailOf: (votes, replica) => recoverTail(votes, replica.log.length),
};
