import type { Dissemination } from '../contract.js';
import { gocastChart } from './chart.js';

/** A gossip to each of seven neighbours in turn, then a pull and one more try. */
const RECOVERY_HEARTBEATS = 10;

export const gocast: Dissemination = {
  charts: [gocastChart],
  isSelective: false,
  graceMs: ({ heartbeatMs }) => RECOVERY_HEARTBEATS * heartbeatMs,
};
