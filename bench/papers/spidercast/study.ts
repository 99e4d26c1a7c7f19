import { study } from '../study.js';

export const spidercast = study(
  () => Promise.resolve(),
  () => undefined,
);
