import { study } from '../study.js';

export const rpbcast = study(
  () => Promise.resolve(),
  () => undefined,
);
