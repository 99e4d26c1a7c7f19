import type { Dissemination } from '../contract.js';

export const pbcast: Dissemination = {
  charts: [],
  isSelective: false,
  graceMs: ({ heartbeatMs }) => heartbeatMs,
};
