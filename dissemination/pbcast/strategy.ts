// "Bimodal Multicast". Its Figure 6 has gossip reach a member in about log n rounds.
import type { Dissemination } from '../contract.js';
import { pbcastChart } from './chart.js';

/** For the unlucky member that is sent no digest for several rounds. */
const SPARE_ROUNDS = 6;

export const pbcast: Dissemination = {
  charts: [pbcastChart],
  isSelective: false,
  graceMs: ({ heartbeatMs }, members) =>
    (SPARE_ROUNDS + Math.ceil(Math.log2(members + 1))) * heartbeatMs,
};
