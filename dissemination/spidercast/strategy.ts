import type { Dissemination } from '../contract.js';

export const spidercast: Dissemination = {
  charts: [],
  isSelective: true,
  graceMs: ({ heartbeatMs }) => heartbeatMs,
};
