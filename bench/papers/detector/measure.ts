import { inTurn, type Run } from '../study.js';
import { modelledRounds } from './model.js';
import { calmTrial, detectionTrial, type Calm, type Detection, type Group } from './trials.js';

export const USUAL_LOSS = 0.05;
/** The target of the paper's Figure 4, and of the product. */
export const STRICT_TARGET = 1e-6;
/** Large enough for a run of this length to be able to exceed it. */
export const LOOSE_TARGET = 0.5;
/** Long enough for every member to have heard from every other, as in a cluster that has been up. */
const WARM_UP_ROUNDS = 12;
export const MODELLED_HEARTBEATS = 2000;

const FULL = {
  sizes: [16, 32, 64, 128, 256],
  loss: { members: 64, losses: [0, 0.05, 0.1, 0.2, 0.3] },
  mistakes: { sizes: [16, 32, 64], losses: [USUAL_LOSS, 0.3, 0.5], rounds: 100 },
  hierarchy: { members: 256, subnets: [1, 4, 16, 64], rounds: 20 },
};
const QUICK: typeof FULL = {
  sizes: [8, 16],
  loss: { members: 16, losses: [0, 0.1] },
  mistakes: { sizes: [16], losses: [USUAL_LOSS, 0.5], rounds: 20 },
  hierarchy: { members: 16, subnets: [1, 4], rounds: 8 },
};

export type Hierarchy = Pick<Calm, 'subnets' | 'meanSpreadRounds'>;

export interface DetectorResults {
  readonly bySize: readonly Detection[];
  readonly byLoss: readonly Detection[];
  readonly mistakes: readonly Calm[];
  readonly modelled: readonly Hierarchy[];
  readonly lockstep: readonly Calm[];
  /** Only the flat group, and the one with as many subnets as each has members. */
  readonly staggered: readonly [flat: Calm, square: Calm];
}

/** As in the paper's figures, T_fail allows for one failed member and for the loss. */
function flatGroup(members: number, loss: number, mistake: number): Group {
  const assumptions = { members, failed: 1, arrival: 1 - loss, mistake };
  return { assumptions, loss, subnets: 1, pace: 'staggered', warmUpRounds: WARM_UP_ROUNDS };
}

export async function measure(run: Run): Promise<DetectorResults> {
  const plan = run.isQuick ? QUICK : FULL;

  function detection(members: number, loss: number): Promise<Detection> {
    const name = `detector: a crash, n = ${members}, loss ${loss}`;
    return run.trial(name, (dice) => detectionTrial(flatGroup(members, loss, STRICT_TARGET), dice));
  }

  function mistakes({ members, loss }: { members: number; loss: number }): Promise<Calm> {
    const group = { ...flatGroup(members, USUAL_LOSS, LOOSE_TARGET), loss };
    const name = `detector: mistakes, n = ${members}, loss ${loss}`;
    return run.trial(name, (dice) => calmTrial(group, plan.mistakes.rounds, dice));
  }

  function hierarchy(subnets: number, pace: Group['pace']): Promise<Calm> {
    const { members, rounds } = plan.hierarchy;
    // How fast a heartbeat spreads does not depend on those before it, so there is little to warm.
    const group = { ...flatGroup(members, 0, STRICT_TARGET), subnets, pace, warmUpRounds: 1 };
    const name = `detector: n = ${members}, subnets = ${subnets}, ${pace}`;
    return run.trial(name, (dice) => calmTrial(group, rounds, dice));
  }

  function model(subnets: number): Promise<Hierarchy> {
    const network = { members: plan.hierarchy.members, subnets };
    return run.trial(`detector: the model, subnets = ${subnets}`, (dice) => {
      const meanSpreadRounds = modelledRounds(network, MODELLED_HEARTBEATS, dice);
      return Promise.resolve({ subnets, meanSpreadRounds });
    });
  }

  const square = Math.sqrt(plan.hierarchy.members);
  const { sizes, losses } = plan.mistakes;
  const grid = losses.flatMap((loss) => sizes.map((members) => ({ members, loss })));
  return {
    bySize: await inTurn(plan.sizes, (members) => detection(members, USUAL_LOSS)),
    byLoss: await inTurn(plan.loss.losses, (loss) => detection(plan.loss.members, loss)),
    mistakes: await inTurn(grid, mistakes),
    modelled: await inTurn(plan.hierarchy.subnets, model),
    lockstep: await inTurn(plan.hierarchy.subnets, (subnets) => hierarchy(subnets, 'lockstep')),
    staggered: [await hierarchy(1, 'staggered'), await hierarchy(square, 'staggered')],
  };
}
