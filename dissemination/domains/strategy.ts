// "Ruminations on Domain-Based Reliable Broadcast": few copies cross from one domain to another.
import type { Dissemination } from '../contract.js';
import { domainsChart } from './chart.js';
import { RECOVERY_ROUNDS, roundMs } from './settings.js';

export const domains: Dissemination = {
  charts: [domainsChart],
  isSelective: false,
  graceMs: (timing) => RECOVERY_ROUNDS * roundMs(timing),
};
