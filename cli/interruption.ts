import { setMaxListeners } from 'node:events';
import { CommandFailure } from './failure.js';

const SIGNALS = ['SIGINT', 'SIGTERM', 'SIGHUP'] as const;

/** Longer than any orderly stop, which takes a few seconds at worst. */
const STOP_DEADLINE_MS = 15_000;

/**
 * Takes over the signals that ask a process to stop. A second one forces nothing, since a single
 * Ctrl-C often arrives twice: from the terminal, and from a parent that passes it on.
 */
export function interruption(): AbortSignal {
  const controller = new AbortController();
  setMaxListeners(0, controller.signal);
  for (const name of SIGNALS) {
    process.on(name, () => {
      controller.abort(new CommandFailure(`interrupted by ${name}.`));
      setTimeout(() => process.kill(process.pid, 'SIGKILL'), STOP_DEADLINE_MS).unref();
    });
  }
  return controller.signal;
}

/** Calls back at once if the signal has aborted already. */
export function onAbort(signal: AbortSignal, callback: () => void): void {
  if (signal.aborted) callback();
  else signal.addEventListener('abort', callback, { once: true });
}
