import type { SimCluster } from '../cluster.js';
import type { SimNode } from '../node.js';

export const PATIENCE_MS = 15_000;

/** What went wrong, if anything did. */
export type Problem = string | undefined;
/** `damaged` are the nodes whose folders may still hold damage from the run. */
export type Epilogue = (cluster: SimCluster, damaged: readonly string[]) => Promise<Problem>;

export function within({ world }: SimCluster, condition: () => boolean): Promise<boolean> {
  return world.scheduler.runUntil(condition, PATIENCE_MS);
}

export function hasSaid({ logs }: SimNode, words: string): boolean {
  return logs.some(({ message }) => message.includes(words));
}

export function isAcknowledged(
  cluster: SimCluster,
  id: string,
  timeoutMs: number,
): Promise<boolean> {
  const sent = cluster.node(id).started.then((api) => api.broadcast('epilogue/0/', { timeoutMs }));
  return cluster.world.finish(
    sent.then(
      () => true,
      () => false,
    ),
  );
}
