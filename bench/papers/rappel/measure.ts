import type { Settings } from '../../../dissemination/rappel/settings.js';
import type { Run } from '../study.js';
import { feedsTrial, type FeedsTrial } from './feeds-trial.js';
import { treeTrial, type Script, type TreeTrial } from './tree-trial.js';

/** Evicts for any gain, and knows of no detours. */
const PAPERS_RULES: Partial<Settings> = { evictionGainMs: 0, detourStretch: Infinity };
/** As in the paper, an audit comes as often as a ping. */
const PAPERS_AUDITS: Partial<Settings> = { auditMs: 500 };

const FULL: Record<'churn' | 'failover' | 'feeds', Script> = {
  churn: { subscribers: 250, periods: 24, halfCrashAfter: 12, returnAfter: 18 },
  failover: { subscribers: 600, periods: 6, failoverAfter: 3 },
  feeds: { subscribers: 250, periods: 4, settings: PAPERS_AUDITS },
};
const QUICK: typeof FULL = {
  churn: { subscribers: 8, periods: 3, halfCrashAfter: 2, returnAfter: 2 },
  failover: { subscribers: 6, periods: 2, failoverAfter: 1 },
  feeds: { subscribers: 8, periods: 1 },
};

export interface RappelResults {
  readonly churn: TreeTrial;
  readonly failover: { readonly ours: TreeTrial; readonly papers: TreeTrial };
  readonly feeds: FeedsTrial;
}

export async function measure(run: Run): Promise<RappelResults> {
  const plan = run.isQuick ? QUICK : FULL;

  function tree(name: string, script: Script): Promise<TreeTrial> {
    return run.trial(`rappel: ${name}`, (dice) => Promise.resolve(treeTrial(script, dice)));
  }

  return {
    churn: await tree('half crash and return', plan.churn),
    // One name, so that both have the same terrain.
    failover: {
      ours: await tree('failover', plan.failover),
      papers: await tree('failover', { ...plan.failover, settings: PAPERS_RULES }),
    },
    feeds: await run.trial('rappel: many feeds', (dice) =>
      Promise.resolve(feedsTrial(plan.feeds, dice)),
    ),
  };
}
