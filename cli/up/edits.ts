import { openClient } from '../../actors/real/library.js';
import { loadConfig } from '../../config/load.js';
import type { ClusterConfig } from '../../core/cluster.js';
import { describeError, TuttiError, type ErrorCode } from '../../core/errors.js';
import type { Logger } from '../../core/logger.js';
import { applyFile, orderingOf } from '../apply/apply-file.js';
import { changesBetween } from './changes.js';
import { watchFile } from './watch.js';

/** Each takes seconds to happen, so trying again needs no delay of its own. */
const PASSING: readonly ErrorCode[] = ['UNAVAILABLE', 'TIMEOUT'];

export interface EditsOptions {
  readonly path: string;
  readonly logger: Logger;
  readonly stop: AbortSignal;
}

/** Carries edits of the cluster file to the running cluster. */
export class Edits {
  /** What nodes are started with: the file as it first was, with its last good ordering. */
  config: ClusterConfig;
  private isApplied = true;
  private applying: Promise<void> | undefined;

  constructor(
    config: ClusterConfig,
    private readonly options: EditsOptions,
  ) {
    this.config = config;
  }

  /** Resolves once `stop` has aborted. `version` is that of the file as it was first read. */
  async follow(version: string): Promise<void> {
    const { path, logger, stop } = this.options;
    for await (const outcome of watchFile({ path, version, read: loadConfig, stop })) {
      if (outcome.status === 'fulfilled') this.take(outcome.value);
      else {
        for (const line of describeError(outcome.reason).split('\n')) logger.error(line);
        logger.warn(`The edit of ${path} changes nothing, and the nodes go on as they were.`);
      }
    }
    await this.applying;
  }

  private take(edited: ClusterConfig): void {
    const { path, logger } = this.options;
    const { notLive, isSameCluster } = changesBetween(this.config, edited);
    const obstacle = `The edit of ${path} changes ${notLive.join(', ')}, which cannot be applied live`;
    if (!isSameCluster) {
      logger.warn(`${obstacle}. Nothing of it is applied, and the nodes go on as they were.`);
      return;
    }
    if (notLive.length > 0) logger.warn(`${obstacle}. That waits until \`tutti up\` starts again.`);
    // Saving a stale file for another reason must not undo someone else's swap.
    if (orderingOf(edited) === orderingOf(this.config)) {
      logger.info(`The edit of ${path} leaves the ordering as it was.`);
      return;
    }
    logger.info(`The edit of ${path} asks for ${orderingOf(edited)}.`);
    this.config = { ...this.config, ordering: edited.ordering };
    this.isApplied = false;
    this.applying ??= this.applyLatest();
  }

  /** One swap at a time, so that an earlier edit cannot land after a later one. */
  private async applyLatest(): Promise<void> {
    while (!this.isApplied && !this.options.stop.aborted) {
      const { config } = this;
      const outcome = await this.attempt(config);
      this.isApplied = outcome === 'done' && config === this.config;
    }
    this.applying = undefined;
  }

  private async attempt(config: ClusterConfig): Promise<'done' | 'again'> {
    const { logger, stop } = this.options;
    const client = openClient(config, { logger });
    const close = (): void => void client.close();
    stop.addEventListener('abort', close);
    try {
      logger.info(await applyFile(client, config, await client.status()));
      return 'done';
    } catch (error) {
      if (stop.aborted) return 'done';
      const isPassing = error instanceof TuttiError && PASSING.includes(error.code);
      if (isPassing) logger.warn(`The edit has to wait: ${describeError(error)} Trying again.`);
      else logger.error(`The edit cannot be applied: ${describeError(error)}`);
      return isPassing ? 'again' : 'done';
    } finally {
      stop.removeEventListener('abort', close);
      await client.close();
    }
  }
}
