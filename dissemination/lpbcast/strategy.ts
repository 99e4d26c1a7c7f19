import type { Dissemination } from '../contract.js';

export const lpbcast: Dissemination = {
  charts: [],
  isSelective: false,
  graceMs: ({ heartbeatMs }) => heartbeatMs,
};
