// What a node's process tells the command that started it, over their IPC channel.
import type { ErrorCode } from '../../core/errors.js';

export interface NodeFailure {
  readonly code: ErrorCode;
  readonly message: string;
}

export type Report = { type: 'listening' } | { type: 'failed'; failure: NodeFailure };

export function tellParent(report: Report): Promise<void> {
  return new Promise((resolve) => {
    if (process.connected) process.send?.(report, () => resolve());
    else resolve();
  });
}

/** The channel closes however the parent ends, `kill -9` included. */
export function whenOrphaned(callback: () => void): void {
  if (!process.connected) {
    callback();
    return;
  }
  process.once('disconnect', callback);
  // Listening must not keep a stopped node's process alive.
  process.channel?.unref();
}
