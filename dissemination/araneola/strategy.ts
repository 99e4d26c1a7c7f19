import type { Dissemination } from '../contract.js';

export const araneola: Dissemination = {
  charts: [],
  isSelective: false,
  graceMs: ({ heartbeatMs }) => heartbeatMs,
};
