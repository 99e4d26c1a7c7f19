import { study } from '../study.js';

export const pbcast = study(
  () => Promise.resolve(),
  () => undefined,
);
