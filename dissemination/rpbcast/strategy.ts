import type { Dissemination } from '../contract.js';

export const rpbcast: Dissemination = {
  charts: [],
  isSelective: false,
  graceMs: ({ heartbeatMs }) => heartbeatMs,
};
