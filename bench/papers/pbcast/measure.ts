import { KiB } from '../../../core/limits.js';
import { inTurn, type Run } from '../study.js';
import {
  epidemicTrial,
  LINK,
  streamTrial,
  type Epidemic,
  type Spread,
  type Stream,
  type Throughput,
} from './trials.js';

/** Figures 9 and 10: parcels a second with members perturbed, and with packets lost. */
export const PERTURBED_RATE = 200;
export const NOISE = { perSecond: 100, loss: 0.2 };
/** Figure 11's. */
export const MILD_SLEEP = 0.25;
const HARSH_SLEEP = 0.9;
export const SMALL_BUFFER_BYTES = 128 * KiB;
export const TIGHT_LIMIT_BYTES = 256 * KiB;
/** Fanouts well above and near the least with which an epidemic spreads. */
const FANOUTS = { ample: 7, scant: 2 };

const FULL = {
  stream: { members: 128, warmUpMs: 2000, measuredMs: 5000 },
  smallGroup: 16,
  draws: { small: 8, large: 3 },
  sleepChances: [0, MILD_SLEEP, 0.5, 0.75, HARSH_SLEEP],
  bimodal: { members: 50, parcels: 1000 },
  latency: { members: 128, parcels: 100 },
};
const QUICK: typeof FULL = {
  stream: { members: 6, warmUpMs: 0, measuredMs: 100 },
  smallGroup: 4,
  draws: { small: 1, large: 1 },
  sleepChances: [MILD_SLEEP, HARSH_SLEEP],
  bimodal: { members: 6, parcels: 3 },
  latency: { members: 6, parcels: 2 },
};

export interface Perturbation {
  readonly whole: Throughput;
  readonly treeAlone: Throughput;
}

export interface PbcastResults {
  readonly perturbations: readonly Perturbation[];
  readonly harsh: Perturbation & { readonly tightLimit: Throughput };
  /** Each is one draw of the members that sleep. The cramped have small buffers. */
  readonly mild: Readonly<
    Record<'small' | 'smallCramped' | 'large' | 'largeCramped', readonly Throughput[]>
  >;
  readonly noisy: Perturbation;
  readonly bimodal: Readonly<Record<'ample' | 'failing' | 'scant', Spread>>;
  readonly latency: Readonly<Record<'gossipAlone' | 'remulticast', Spread>>;
}

export async function measure(run: Run): Promise<PbcastResults> {
  const plan = run.isQuick ? QUICK : FULL;

  function stream(changes: Partial<Stream>, draw = 1): Promise<Throughput> {
    const calm = { perSecond: PERTURBED_RATE, sleepChance: 0, loss: 0, settings: {} };
    const setting = { ...plan.stream, ...calm, bufferBytes: LINK.bufferBytes, ...changes };
    const name = `pbcast: a stream, ${JSON.stringify(changes)}, draw ${draw}`;
    return run.trial(name, (dice) => Promise.resolve(streamTrial(setting, dice)));
  }

  function mild(draws: number, changes: Partial<Stream>): Promise<Throughput[]> {
    const numbers = Array.from({ length: draws }, (_, at) => at + 1);
    return inTurn(numbers, (draw) => stream({ sleepChance: MILD_SLEEP, ...changes }, draw));
  }

  async function contrast(changes: Partial<Stream>): Promise<Perturbation> {
    const whole = await stream(changes);
    return { whole, treeAlone: await stream({ ...changes, settings: { targets: 0 } }) };
  }

  function epidemic(setting: Epidemic): Promise<Spread> {
    const name = `pbcast: an epidemic, ${JSON.stringify(setting)}`;
    return run.trial(name, (dice) => Promise.resolve(epidemicTrial(setting, dice)));
  }

  function bimodal(keptRounds: number, sourceFails: boolean): Promise<Spread> {
    return epidemic({
      ...plan.bimodal,
      sourceFails,
      settings: { keptRounds, remulticasts: false },
    });
  }

  function latency(remulticasts: boolean): Promise<Spread> {
    return epidemic({ ...plan.latency, sourceFails: false, settings: { remulticasts } });
  }

  const tight = { roundBytes: TIGHT_LIMIT_BYTES };
  return {
    perturbations: await inTurn(plan.sleepChances, (sleepChance) => contrast({ sleepChance })),
    harsh: {
      ...(await contrast({ sleepChance: HARSH_SLEEP })),
      tightLimit: await stream({ sleepChance: HARSH_SLEEP, settings: tight }),
    },
    mild: {
      small: await mild(plan.draws.small, { members: plan.smallGroup }),
      smallCramped: await mild(plan.draws.small, {
        members: plan.smallGroup,
        bufferBytes: SMALL_BUFFER_BYTES,
      }),
      large: await mild(plan.draws.large, {}),
      largeCramped: await mild(1, { bufferBytes: SMALL_BUFFER_BYTES }),
    },
    noisy: await contrast(NOISE),
    bimodal: {
      ample: await bimodal(FANOUTS.ample, false),
      failing: await bimodal(FANOUTS.ample, true),
      scant: await bimodal(FANOUTS.scant, false),
    },
    latency: { gossipAlone: await latency(false), remulticast: await latency(true) },
  };
}
