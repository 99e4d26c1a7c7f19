import { study } from '../study.js';

export const rappel = study(
  () => Promise.resolve(),
  () => undefined,
);
