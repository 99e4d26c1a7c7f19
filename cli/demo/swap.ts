import type { OrderingConfig } from '../../core/cluster.js';
import { counted, grouped } from '../output/words.js';
import { nameOf } from './orderings.js';
import type { Step } from './step.js';

export function swapTo(ordering: OrderingConfig): Step {
  return async ({ cluster, load, progress, proceed }) => {
    // The pause is to be the swap's, and not that of a node which is still catching up.
    await cluster.caughtUp(load.acknowledged);
    await proceed();
    load.watchForPause();
    const inFlight = `${counted(load.issued - load.acknowledged, 'message')} in flight`;
    const epoch = await cluster.swap(ordering);

    // Only messages that were sent after the swap show that the new strategy orders.
    const { issued } = load;
    const hasRunDry = load.acknowledged === load.allowed;
    await load.until(() => load.acknowledged >= Math.min(issued + 1, load.allowed));
    const name = nameOf(ordering);
    const pause = `${grouped(load.pauseMs)} ms`;
    progress.say(`Swapped to ${name} in epoch ${epoch}, with a pause of ${pause}.`);
    const doubt = hasRunDry ? '; the messages ran out before the swap was confirmed' : '';
    return ['Swap', `${pause} of pause to ${name}, with ${inFlight}${doubt}`];
  };
}
