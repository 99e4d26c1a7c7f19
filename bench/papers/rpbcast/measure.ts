import type { Bias } from '../../../dissemination/rpbcast/settings.js';
import { Dice } from '../../../sim/dice.js';
import { inTurn, type Run } from '../study.js';
import { trial, type Result, type Setting } from './trial.js';

const BIASES: readonly Bias[] = ['uniform', 'linear', 'quadratic'];

/** §7.1 and §7.2. */
const PAPERS: Setting = {
  members: 18,
  senders: 18,
  parcelsASecond: 360,
  durationMs: 10_000,
  loss: 0.01,
};
const FULL = {
  usual: PAPERS,
  otherLosses: [0.001, 0.05],
  large: { members: 2000, senders: 1, parcelsASecond: 20, durationMs: 3000 },
  senders: [1, 3, 6, 12, 18],
  /** The biases differ by little, so they are run for longer. */
  biasMs: 40_000,
};
const QUICK: typeof FULL = {
  usual: { members: 3, senders: 3, parcelsASecond: 100, durationMs: 300, loss: 0.05 },
  otherLosses: [],
  large: { members: 4, senders: 1, parcelsASecond: 100, durationMs: 300 },
  senders: [3],
  biasMs: 300,
};

export interface SendersRow {
  readonly hashed: Result;
  readonly listed: Result;
}

export interface BiasRow {
  readonly bias: Bias;
  readonly scattered: Result;
  readonly bySite: Result;
}

export interface RpbcastResults {
  readonly usual: Result;
  readonly others: readonly Result[];
  readonly loggerFirst: Result;
  readonly bySenders: readonly SendersRow[];
  readonly byBias: readonly BiasRow[];
}

export async function measure(run: Run): Promise<RpbcastResults> {
  const plan = run.isQuick ? QUICK : FULL;

  const terrainSeed = await run.trial('rpbcast: the terrain', (dice) =>
    Promise.resolve(dice.integer(0, 2 ** 31)),
  );

  function variant(changes: Partial<Setting>): Promise<Result> {
    const setting = { ...plan.usual, ...changes };
    return run.trial(`rpbcast: ${JSON.stringify(changes)}`, (dice) =>
      Promise.resolve(trial(setting, new Dice(terrainSeed), dice)),
    );
  }

  async function withSenders(senders: number): Promise<SendersRow> {
    const changes = { senders, watchesIdle: true };
    const listed = await variant({ ...changes, settings: { hashesHeartbeats: false } });
    return { hashed: await variant(changes), listed };
  }

  async function withBias(bias: Bias): Promise<BiasRow> {
    const changes = { durationMs: plan.biasMs, settings: { bias } };
    const bySite = await variant({ ...changes, losesBySite: true });
    return { bias, scattered: await variant(changes), bySite };
  }

  return {
    usual: await variant({}),
    others: await inTurn([...plan.otherLosses.map((loss) => ({ loss })), plan.large], variant),
    loggerFirst: await variant({ settings: { gossipTries: 0 } }),
    bySenders: await inTurn(plan.senders, withSenders),
    byBias: await inTurn(BIASES, withBias),
  };
}
