import { DEFAULT_SETTINGS } from '../../../dissemination/araneola/overlay.js';
import { inTurn, type Run } from '../study.js';
import { churnTrial, proximityTrial, shapeTrial } from './trials.js';
import type { Churn, Proximity, Service, Shape } from './trials.js';

const FULL = { sizes: [1000, 2000, 8000], churning: 1000, minutes: 10, scattered: 500 };
const QUICK: typeof FULL = { sizes: [16], churning: 16, minutes: 1, scattered: 12 };

const CHURNS: readonly Churn[] = [
  { rate: 0.01, exit: 'leave', loss: 0 },
  { rate: 0.15, exit: 'leave', loss: 0 },
  { rate: 0.15, exit: 'crash', loss: 0.05 },
];
const MIXES = [
  { ...DEFAULT_SETTINGS, degree: 6, nearby: 0 },
  DEFAULT_SETTINGS,
  { ...DEFAULT_SETTINGS, degree: 3 },
  { degree: 3, nearby: 3, surveyed: 150 },
];

export interface AraneolaResults {
  readonly plan: typeof FULL;
  readonly shapes: readonly Shape[];
  readonly services: readonly Service[];
  readonly proximities: readonly Proximity[];
}

export async function measure(run: Run): Promise<AraneolaResults> {
  const plan = run.isQuick ? QUICK : FULL;
  return {
    plan,
    shapes: await inTurn(plan.sizes, (members) =>
      run.trial(`araneola: n = ${members}`, (dice) => Promise.resolve(shapeTrial(members, dice))),
    ),
    services: await inTurn(CHURNS, (churn) =>
      run.trial(`araneola: churn ${churn.rate}, by ${churn.exit}`, (dice) =>
        Promise.resolve(churnTrial(churn, plan.churning, plan.minutes, dice)),
      ),
    ),
    proximities: await inTurn(MIXES, (mix) =>
      run.trial(`araneola: ${mix.degree} random links, ${mix.nearby} of ${mix.surveyed}`, (dice) =>
        Promise.resolve(proximityTrial(mix, plan.scattered, dice)),
      ),
    ),
  };
}
