// A stream that has one writer needs no election, so long as the writer never starts over: it would
// put other values in the same slots, at the same ballot. So it notes on its disk that it has
// begun, and if it ever finds that note it waits for another epoch.
import type { EpochInput } from '../context.js';

const NOTE = 'claim';

export function hasClaimed({ node, epoch }: EpochInput): boolean {
  return node.replica.notes.get(NOTE, epoch.number) !== undefined;
}

export function claim({ node, epoch }: EpochInput): void {
  node.replica.notes.set(NOTE, epoch.number, '', () => {
    node.tell({ type: 'claimed', epoch: epoch.number });
  });
}
