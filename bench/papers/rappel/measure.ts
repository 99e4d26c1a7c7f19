import type { Settings } from '../../../dissemination/rappel/settings.js';
import { Dice } from '../../../sim/dice.js';
import type { Run } from '../study.js';
import { feedsTrial, type FeedsTrial } from './feeds-trial.js';
import { treeTrial, type Script, type TreeTrial } from './tree-trial.js';

/** Evicts for any gain, and knows of no detours. */
const PAPERS_RULES: Partial<Settings> = { evictionGainMs: 0, detourStretch: Infinity };
/** As in the paper, 20 audits a period. Nobody fails, so rare pings change only the run's cost. */
const PAPERS_AUDITS: Partial<Settings> = { auditMs: 500, pingMs: 4000, silenceMs: 16_000 };

const FULL: Record<'churn' | 'failover' | 'feeds', Script> = {
  churn: { subscribers: 250, periods: 24, halfCrashAfter: 12, returnAfter: 18 },
  failover: { subscribers: 500, periods: 6, failoverAfter: 3 },
  feeds: { subscribers: 250, periods: 12, settings: PAPERS_AUDITS },
};
const QUICK: typeof FULL = {
  churn: { subscribers: 3, periods: 2, halfCrashAfter: 1, returnAfter: 1 },
  failover: { subscribers: 2, periods: 2, failoverAfter: 1 },
  feeds: { subscribers: 3, periods: 1 },
};

export interface RappelResults {
  readonly churn: TreeTrial;
  readonly failover: { readonly ours: TreeTrial; readonly papers: TreeTrial };
  readonly feeds: FeedsTrial;
}

export async function measure(run: Run): Promise<RappelResults> {
  const plan = run.isQuick ? QUICK : FULL;

  return {
    churn: await run.trial('rappel: half crash and return', (dice) =>
      Promise.resolve(treeTrial(plan.churn, dice)),
    ),
    failover: await run.trial('rappel: failover, by both sets of rules', (dice) => {
      // One seed, so that both have the same terrain.
      const seed = dice.integer(0, 2 ** 30);
      return Promise.resolve({
        ours: treeTrial(plan.failover, new Dice(seed)),
        papers: treeTrial({ ...plan.failover, settings: PAPERS_RULES }, new Dice(seed)),
      });
    }),
    feeds: await run.trial('rappel: friends and many feeds', (dice) =>
      Promise.resolve(feedsTrial(plan.feeds, dice)),
    ),
  };
}
