import type { Dice } from '../../../sim/dice.js';
import { DomainsRun, type Delivery, type Setting } from './trials.js';

/** Longer than a parcel is kept, so that what is missing then is lost and not late. */
const DRAIN_MS = 15_000;
/** Time for a parcel to leave its domain, and too little for its forward to be repeated. */
const LAST_GASP_MS = 200;
const FAULTS = 2;

export interface Fault extends Pick<Setting, 'settings' | 'loss'> {
  readonly name: string;
  readonly play: (run: DomainsRun) => void;
}

/** Half of the broadcasts come before the crash, and half straight after it. */
function crashMidway(victims: (run: DomainsRun) => string[]): Fault['play'] {
  return (run) => {
    run.publishHalf();
    run.crash(victims(run));
    run.publishHalf();
  };
}

export const FAULT_CASES: readonly Fault[] = [
  { name: "Every domain's leader crashes", play: crashMidway((run) => run.foremost(1)) },
  {
    name: 'The first half of every domain crashes',
    play: crashMidway((run) => run.foremost(run.membersOf(0).length / 2)),
  },
  {
    name: 'Each member crashes with a chance of a half',
    play: crashMidway(({ world, publisher, dice }) =>
      world.ids.filter((id) => id !== publisher && dice.chance(0.5)),
    ),
  },
  {
    name: "The publisher's whole domain crashes, having reached one other",
    play(run) {
      run.hemmedIn = 0;
      run.publishHalf();
      run.world.runFor(LAST_GASP_MS);
      run.crash(run.membersOf(0));
    },
  },
  {
    name: `No oracles, f = ${FAULTS}: f senders and f destinations of each domain crash`,
    settings: { senders: 'fixed', destinations: 'fixed', faults: () => FAULTS },
    play: crashMidway((run) => run.foremost(FAULTS)),
  },
  { name: '5% of messages are lost', loss: 0.05, play: crashMidway(() => []) },
  {
    name: '20% are lost, and every leader crashes',
    loss: 0.2,
    play: crashMidway((run) => run.foremost(1)),
  },
];

export function faultTrial(setting: Setting, { play, ...fault }: Fault, dice: Dice): Delivery {
  const run = new DomainsRun({ ...setting, ...fault }, dice);
  play(run);
  run.world.runFor(DRAIN_MS);
  return run.delivery();
}
