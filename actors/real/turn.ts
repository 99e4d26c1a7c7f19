import { runHandler } from '../../transport/zeromq/handlers.js';

/** Callbacks that defer others may go on for so many rounds before I/O has its turn. */
const MAX_ROUNDS = 3;

let deferred: (() => void)[] = [];
let isScheduled = false;

/**
 * Runs the callback once the present I/O has been handled. What it defers in turn runs straight
 * after: closing a batch leads to a frame, and another trip round the event loop would gain nothing.
 */
export function atEndOfTurn(callback: () => void): void {
  deferred.push(callback);
  if (isScheduled) return;
  isScheduled = true;
  setImmediate(endTurn);
}

function endTurn(): void {
  for (let round = 0; round < MAX_ROUNDS && deferred.length > 0; round++) {
    const due = deferred;
    deferred = [];
    for (const callback of due) runHandler(callback);
  }
  isScheduled = deferred.length > 0;
  if (isScheduled) setImmediate(endTurn);
}
