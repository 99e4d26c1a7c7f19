import { inTurn, type Run } from '../study.js';
import { diffusionTrial, type DiffusionResult } from './diffusion.js';
import { disorderTrial, type DisorderResult, type DisorderSetting } from './disorder.js';

const FULL = {
  diffusion: { fanouts: [2, 5, 10], steps: 8, messages: 15 },
  usual: { members: 100, faults: 5, broadcasters: 10, fanout: 15, bursts: 40 },
  faults: [1, 5, 20],
  broadcasters: [2, 5, 10],
  fanouts: [2, 5, 15],
  burstsElsewhere: 30,
};
const QUICK: typeof FULL = {
  diffusion: { fanouts: [2, 5], steps: 5, messages: 2 },
  usual: { members: 20, faults: 3, broadcasters: 5, fanout: 5, bursts: 2 },
  faults: [1, 3],
  broadcasters: [2, 5],
  fanouts: [2, 5],
  burstsElsewhere: 2,
};

export interface PabcastResults {
  readonly diffusion: readonly DiffusionResult[];
  readonly usual: DisorderResult;
  readonly byFaults: readonly DisorderResult[];
  readonly byBroadcasters: readonly DisorderResult[];
  readonly byFanout: readonly DisorderResult[];
}

export async function measure(run: Run): Promise<PabcastResults> {
  const plan = run.isQuick ? QUICK : FULL;
  const { usual } = plan;

  function diffusion(fanout: number): Promise<DiffusionResult> {
    const { steps, messages } = plan.diffusion;
    const setting = { members: usual.members, fanout, steps, messages };
    return run.trial(`PABCast: diffusion, k = ${fanout}`, (dice) => diffusionTrial(setting, dice));
  }

  function disorder(change: Partial<DisorderSetting>): Promise<DisorderResult> {
    const setting = { ...usual, ...change };
    const name = describe(setting);
    const bursts = name === describe(usual) ? usual.bursts : plan.burstsElsewhere;
    return run.trial(name, (dice) => disorderTrial({ ...setting, bursts }, dice));
  }

  return {
    diffusion: await inTurn(plan.diffusion.fanouts, diffusion),
    usual: await disorder({}),
    byFaults: await inTurn(plan.faults, (faults) => disorder({ faults })),
    byBroadcasters: await inTurn(plan.broadcasters, (broadcasters) => disorder({ broadcasters })),
    byFanout: await inTurn(plan.fanouts, (fanout) => disorder({ fanout })),
  };
}

function describe({ faults, broadcasters, fanout }: DisorderSetting): string {
  return `PABCast: disorder, f = ${faults}, B = ${broadcasters}, k = ${fanout}`;
}
