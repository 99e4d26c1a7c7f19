import { study } from '../study.js';

export const araneola = study(
  () => Promise.resolve(),
  () => undefined,
);
