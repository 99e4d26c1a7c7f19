import type { Settings } from '../../../dissemination/lpbcast/settings.js';
import type { Dice } from '../../../sim/dice.js';
import { inTurn, type Run } from '../study.js';
import { expectedInfected, steadilyInfected, type Epidemic } from './chain.js';
import {
  deliveryTrial,
  infectionTrial,
  newcomerTrial,
  purgingTrial,
  WATCHED_ROUNDS,
  type Delivery,
  type Infection,
  type Pace,
  type Purging,
  type Setting,
} from './trials.js';

/** §4.1 and §5.2. */
export const ANALYSIS = { fanout: 3, loss: 0.05, crashes: 0.01, rate: 40 };
/** §6.2 and §7.2. */
export const PURGING = { fanout: 4, outboxSize: 30, loss: 0.1, crashes: 0.05, rate: 30 };

const FULL = {
  infection: { members: 125, viewSizes: [10, 15, 20], rounds: 200 },
  purging: { members: 60, rates: [2, 4, 6, 9, 12, 15, 20, PURGING.rate], parcels: 360 },
  newcomers: { members: 60, rounds: 200 },
  delivery: { sizes: [125, 1000], rounds: 10 },
};
const QUICK: typeof FULL = {
  infection: { members: 5, viewSizes: [3], rounds: 1 },
  purging: { members: 3, rates: [2], parcels: 2 },
  newcomers: { members: 3, rounds: 5 },
  delivery: { sizes: [4], rounds: 1 },
};

export interface ViewRow extends Infection {
  readonly viewSize: number;
  readonly memberPurging: Settings['memberPurging'];
}

export type PurgingRuns = Record<Settings['parcelPurging'], readonly Purging[]>;

export interface DeliveryRow {
  readonly members: number;
  readonly whole: Delivery;
  readonly gossipAlone: Delivery;
}

export interface LpbcastResults {
  readonly plan: typeof FULL;
  readonly chain: readonly number[];
  readonly steady: readonly number[];
  readonly views: { readonly random: ViewRow[]; readonly frequency: ViewRow[] };
  /** Every view holds every member, so they are as uniform as the chain assumes. */
  readonly complete: ViewRow;
  readonly purging: Record<Pace, PurgingRuns>;
  readonly newcomers: Record<Settings['memberPurging'], number>;
  readonly delivery: readonly DeliveryRow[];
}

export async function measure(run: Run): Promise<LpbcastResults> {
  const plan = run.isQuick ? QUICK : FULL;
  const epidemic: Epidemic = {
    members: plan.infection.members,
    fanout: ANALYSIS.fanout,
    arrival: (1 - ANALYSIS.loss) * (1 - ANALYSIS.crashes),
  };

  function trial<Result>(name: string, simulate: (dice: Dice) => Result): Promise<Result> {
    return run.trial(`lpbcast: ${name}`, (dice) => Promise.resolve(simulate(dice)));
  }

  function infection(viewSize: number, memberPurging: ViewRow['memberPurging']): Promise<ViewRow> {
    const settings = { fanout: epidemic.fanout, viewSize, memberPurging };
    const setting: Setting = {
      ...plan.infection,
      pace: 'lockstep',
      loss: 1 - epidemic.arrival,
      settings,
    };
    return trial(`infection, l = ${viewSize}, ${memberPurging}`, (dice) => {
      return { viewSize, memberPurging, ...infectionTrial(setting, dice) };
    });
  }

  function purging(pace: Pace, parcelPurging: Settings['parcelPurging']): Promise<Purging[]> {
    const { fanout, outboxSize, loss, crashes } = PURGING;
    const settings = { fanout, outboxSize, parcelPurging, repetitions: Infinity };
    const crashed = Math.round(crashes * plan.purging.members);
    return inTurn(plan.purging.rates, (rate) => {
      const { members, parcels } = plan.purging;
      const setting = {
        members,
        rounds: Math.ceil(parcels / rate),
        pace,
        loss,
        crashed,
        rate,
        settings,
      };
      return trial(`${rate} a round, ${parcelPurging}, ${pace}`, (dice) =>
        purgingTrial(setting, dice),
      );
    });
  }

  async function bothPurgings(pace: Pace): Promise<PurgingRuns> {
    return { random: await purging(pace, 'random'), age: await purging(pace, 'age') };
  }

  function newcomers(memberPurging: Settings['memberPurging']): Promise<number> {
    const settings = { fanout: PURGING.fanout, memberPurging };
    const setting: Setting = { ...plan.newcomers, pace: 'staggered', loss: PURGING.loss, settings };
    return trial(`newcomers, ${memberPurging}`, (dice) => newcomerTrial(setting, dice));
  }

  async function delivery(members: number): Promise<DeliveryRow> {
    const { loss, rate, crashes } = ANALYSIS;
    const crashed = Math.round(crashes * members);
    const load = { members, loss, rate, crashed, rounds: plan.delivery.rounds };
    const deliver = (name: string, settings: Partial<Settings>): Promise<Delivery> =>
      trial(`${name}, n = ${members}`, (dice) => deliveryTrial({ ...load, settings }, dice));
    return {
      members,
      whole: await deliver('defaults', {}),
      gossipAlone: await deliver('no retrieval', { digestRounds: 0 }),
    };
  }

  const { viewSizes } = plan.infection;
  return {
    plan,
    chain: expectedInfected(epidemic, WATCHED_ROUNDS),
    steady: steadilyInfected(epidemic, WATCHED_ROUNDS),
    views: {
      random: await inTurn(viewSizes, (size) => infection(size, 'random')),
      frequency: await inTurn(viewSizes, (size) => infection(size, 'frequency')),
    },
    complete: await infection(epidemic.members - 1, 'random'),
    purging: {
      staggered: await bothPurgings('staggered'),
      lockstep: await bothPurgings('lockstep'),
    },
    newcomers: { random: await newcomers('random'), frequency: await newcomers('frequency') },
    delivery: await inTurn(plan.delivery.sizes, delivery),
  };
}
