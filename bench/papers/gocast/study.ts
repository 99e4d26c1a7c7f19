import { study } from '../study.js';

export const gocast = study(
  () => Promise.resolve(),
  () => undefined,
);
