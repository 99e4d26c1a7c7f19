import { gossipGraceMs, whisperer } from '../common/whisperer.js';
import type { Dissemination } from '../contract.js';
import { firstWaitMs } from './handovers.js';
import { overlay } from './overlay.js';
import { porter } from './porter.js';

export const spidercast: Dissemination = {
  charts: [overlay, whisperer, porter],
  isSelective: true,
  graceMs: (timing, members) => firstWaitMs(timing) + gossipGraceMs(timing, members),
};
