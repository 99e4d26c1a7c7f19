import { setTimeout as delay } from 'node:timers/promises';
import type { ClusterConfig } from '../../core/cluster.js';
import type { Logger } from '../../core/logger.js';
import { NodeProcess, type Exit, type NodeProcessOptions } from '../processes/node-process.js';
import { Restarts } from './restarts.js';

export interface KeeperOptions extends Omit<NodeProcessOptions, 'config'> {
  /** Asked at each start. */
  readonly config: () => ClusterConfig;
  readonly logger: Logger;
  readonly stop: AbortSignal;
}

/** Keeps one node running until the signal aborts, or until it is clear that it cannot run. */
export async function keepRunning(options: KeeperOptions): Promise<'stopped' | 'given up'> {
  const { id, logger, stop } = options;
  const restarts = new Restarts();
  const isWanted = (): boolean => !stop.aborted;
  while (isWanted()) {
    const began = performance.now();
    const exit = await runOnce(options);
    if (!isWanted() || exit.failure?.code === 'REMOVED') break;
    const delayMs = restarts.delayAfter(exit, performance.now() - began);
    const event = `Node "${id}" ${exit.hadListened ? 'died' : 'cannot start'}: ${exit.cause}.`;
    if (delayMs === undefined) {
      logger.error(`${event} It will not be restarted.`);
      return 'given up';
    }
    logger.warn(`${event} Restarting it in ${delayMs} ms.`);
    await delay(delayMs, undefined, { signal: stop }).catch(() => undefined);
  }
  return 'stopped';
}

async function runOnce(options: KeeperOptions): Promise<Exit> {
  const { id, logger, stop } = options;
  const child = new NodeProcess({ ...options, config: options.config() });
  const stopChild = (): void => void child.stop();
  stop.addEventListener('abort', stopChild);
  if (await child.listening) logger.info(`Node "${id}" runs as process ${child.pid ?? '?'}.`);
  const exit = await child.exited;
  stop.removeEventListener('abort', stopChild);
  return exit;
}
