// What a node's process and the command that started it tell each other, over their IPC channel.
import type { ClusterFile } from '../../config/cluster-file.js';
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

/** The parent's only message. Nothing if the parent ends first. */
export function fileFromParent(): Promise<ClusterFile | undefined> {
  return new Promise((resolve) => {
    if (!process.connected) resolve(undefined);
    process.once('message', (file) => resolve(file as ClusterFile));
    process.once('disconnect', () => resolve(undefined));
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
