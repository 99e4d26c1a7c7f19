import { gossipGraceMs, whisperer } from '../common/whisperer.js';
import type { Dissemination } from '../contract.js';
import { overlay } from './overlay.js';

export const araneola: Dissemination = {
  charts: [overlay, whisperer],
  isSelective: false,
  graceMs: gossipGraceMs,
};
