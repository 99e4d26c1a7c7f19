import { DEFAULT_SETTINGS } from '../../../dissemination/spidercast/overlay.js';
import { inTurn, type Run } from '../study.js';
import { deliveryTrial, shapeTrial, type Delivery, type Setting, type Shape } from './trials.js';

const FULL = { sizes: [1000, 2000, 8000], members: 1000, topics: 100, subscriptions: 10 };
const QUICK: typeof FULL = { sizes: [10, 16], members: 10, topics: 6, subscriptions: 2 };

export const RSS_SKEW = 0.5;
const HEAVY_SKEW = 2;

export interface SpidercastResults {
  readonly plan: typeof FULL;
  /** In the paper's usual setting. */
  readonly bySize: readonly Shape[];
  readonly others: readonly Shape[];
  readonly deliveries: readonly Delivery[];
}

export async function measure(run: Run): Promise<SpidercastResults> {
  const plan = run.isQuick ? QUICK : FULL;
  const { members, topics, subscriptions } = plan;
  const usual = { members, topics, subscriptions, skew: RSS_SKEW, greedy: 3, random: 0 };

  function shape(changes: Partial<Setting>): Promise<Shape> {
    const setting = { ...usual, ...changes };
    const name = `spidercast: n = ${setting.members}, skew ${setting.skew}, K_r = ${setting.random}`;
    return run.trial(name, (dice) => Promise.resolve(shapeTrial(setting, dice)));
  }

  const skewed = { skew: HEAVY_SKEW };
  return {
    plan,
    bySize: await inTurn(plan.sizes, (size) => shape({ members: size })),
    others: await inTurn([DEFAULT_SETTINGS, skewed, { ...skewed, ...DEFAULT_SETTINGS }], shape),
    deliveries: await run.trial('spidercast: delivery', (dice) =>
      Promise.resolve(deliveryTrial({ ...usual, ...DEFAULT_SETTINGS }, dice)),
    ),
  };
}
