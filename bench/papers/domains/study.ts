import { study } from '../study.js';

export const domains = study(
  () => Promise.resolve(),
  () => undefined,
);
