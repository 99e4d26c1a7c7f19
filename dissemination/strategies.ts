import { DISSEMINATION_NAMES, type DisseminationName } from '../core/cluster.js';
import { araneola } from './araneola/strategy.js';
import type { Dissemination } from './contract.js';
import { domains } from './domains/strategy.js';
import { gocast } from './gocast/strategy.js';
import { lpbcast } from './lpbcast/strategy.js';
import { pbcast } from './pbcast/strategy.js';
import { rappel } from './rappel/strategy.js';
import { rpbcast } from './rpbcast/strategy.js';
import { spidercast } from './spidercast/strategy.js';

/** `direct` is none of them: it keeps no state, and so has no chart. */
const DISSEMINATIONS: Readonly<Record<Exclude<DisseminationName, 'direct'>, Dissemination>> = {
  pbcast,
  lpbcast,
  rpbcast,
  araneola,
  gocast,
  spidercast,
  rappel,
  domains,
};

export const DISSEMINATION_CHARTS = Object.values(DISSEMINATIONS).flatMap(({ charts }) => charts);

export function disseminationNamed(word: string | null | undefined): Dissemination | undefined {
  const name = DISSEMINATION_NAMES.find((each) => each === word);
  return name === undefined || name === 'direct' ? undefined : DISSEMINATIONS[name];
}
