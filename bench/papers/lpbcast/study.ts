import { study } from '../study.js';

export const lpbcast = study(
  () => Promise.resolve(),
  () => undefined,
);
