import type { Selection } from '../../../dissemination/domains/settings.js';
import { inTurn, type Run } from '../study.js';
import { FAULT_CASES, faultTrial, type Fault } from './faults.js';
import { costTrial, type Cost, type Delivery, type Setting } from './trials.js';

const FULL = {
  pair: { members: 20, domains: 2, broadcasts: 100 },
  large: { members: 10_000, domains: 20, broadcasts: 10 },
  medium: { members: 1000, domains: 20, broadcasts: 20 },
};
const QUICK: typeof FULL = {
  pair: { members: 8, domains: 2, broadcasts: 2 },
  large: { members: 9, domains: 3, broadcasts: 2 },
  medium: { members: 6, domains: 2, broadcasts: 2 },
};

/** Unequal, so that a mix-up of the two would show. */
export const PAIR_FAULTS = { sending: 2, receiving: 3 };

export interface Selections {
  readonly senders: Selection;
  readonly destinations: Selection;
}

const SELECTIONS: readonly Selections[] = [
  { senders: 'oracle', destinations: 'oracle' },
  { senders: 'oracle', destinations: 'fixed' },
  { senders: 'fixed', destinations: 'oracle' },
  { senders: 'fixed', destinations: 'fixed' },
];

export interface DomainsResults {
  readonly plan: typeof FULL;
  readonly pairs: readonly (Cost & Selections)[];
  readonly sizes: readonly Cost[];
  readonly faults: readonly (Delivery & Fault)[];
}

function pairFaults(domain: string): number {
  return domain === '0' ? PAIR_FAULTS.sending : PAIR_FAULTS.receiving;
}

export async function measure(run: Run): Promise<DomainsResults> {
  const plan = run.isQuick ? QUICK : FULL;

  function cost(name: string, setting: Setting): Promise<Cost> {
    return run.trial(`domains: ${name}`, (dice) => Promise.resolve(costTrial(setting, dice)));
  }

  const pairs = await inTurn(SELECTIONS, async (selections) => {
    const name = `${selections.senders} senders, ${selections.destinations} destinations`;
    const settings = { ...selections, faults: pairFaults };
    return { ...(await cost(name, { ...plan.pair, settings })), ...selections };
  });
  const sizes = [
    await cost('many members', plan.large),
    await cost('one domain', { ...plan.large, domains: 1 }),
    await cost('relay at once', { ...plan.medium, settings: { relay: 'atOnce' } }),
  ];
  const faults = await inTurn(FAULT_CASES, (fault) =>
    run.trial(`domains: ${fault.name}`, (dice) =>
      Promise.resolve({ ...fault, ...faultTrial(plan.medium, fault, dice) }),
    ),
  );
  return { plan, pairs, sizes, faults };
}
