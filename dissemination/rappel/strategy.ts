import type { Dissemination } from '../contract.js';
import { rappelChart } from './chart.js';
import { defaultSettings } from './settings.js';

export const rappel: Dissemination = {
  charts: [rappelChart],
  isSelective: true,
  // Time to miss a parent, to notice it at the next ping, and to pull from another.
  graceMs(timing) {
    const { silenceMs, pingMs } = defaultSettings(timing);
    return silenceMs + 2 * pingMs;
  },
};
