import { STOPPED, type System } from './internals.js';

export function lastSnapshot(): object {
  return { status: 'stopped' };
}

/** What an actor that was stopped and dropped is to a context that still refers to it. */
export class Departed {
  readonly _processingStatus = STOPPED;

  constructor(
    readonly sessionId: string,
    readonly id: string,
    readonly system: System | undefined,
  ) {}

  send = (): void => undefined;
  getSnapshot = lastSnapshot;
}
