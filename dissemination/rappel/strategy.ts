import type { Dissemination } from '../contract.js';

export const rappel: Dissemination = {
  charts: [],
  isSelective: true,
  graceMs: ({ heartbeatMs }) => heartbeatMs,
};
