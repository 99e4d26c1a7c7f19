import type { Dissemination } from '../contract.js';

export const gocast: Dissemination = {
  charts: [],
  isSelective: false,
  graceMs: ({ heartbeatMs }) => heartbeatMs,
};
