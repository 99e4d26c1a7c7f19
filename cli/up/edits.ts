import type { ClusterClient } from '../../actors/client/client.js';
import type { Plan, Scope } from '../../actors/client/plan.js';
import { openClient } from '../../actors/real/open-client.js';
import { loadConfig } from '../../config/load.js';
import type { ClusterConfig } from '../../core/cluster.js';
import { describeError, TuttiError, type ErrorCode } from '../../core/errors.js';
import type { Logger } from '../../core/logger.js';
import { applyFile, orderingOf } from '../apply/apply-file.js';
import { changesBetween } from './changes.js';
import type { Fleet } from './fleet.js';
import { watchFile } from './watch.js';

/** Each takes seconds to happen, so trying again needs no delay of its own. */
const PASSING: readonly ErrorCode[] = ['UNAVAILABLE', 'TIMEOUT'];

const NOTHING: Scope = { ordering: false, nodes: false };

export interface EditsOptions {
  readonly path: string;
  readonly key?: string;
  readonly logger: Logger;
  readonly stop: AbortSignal;
}

/** Carries edits of the cluster file to the running cluster. */
export class Edits {
  /** The file as it first was, with its last good ordering and nodes. */
  private config: ClusterConfig;
  /** What of it has yet to be applied. */
  private scope = NOTHING;
  private applying: Promise<void> | undefined;

  constructor(
    private readonly fleet: Fleet,
    private readonly options: EditsOptions,
  ) {
    this.config = fleet.config;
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
    const { notLive, isSameCluster, hasOtherNodes } = changesBetween(this.config, edited);
    const obstacle = `The edit of ${path} changes ${notLive.join(', ')}, which cannot be applied live`;
    if (!isSameCluster) {
      logger.warn(`${obstacle}. Nothing of it is applied, and the nodes go on as they were.`);
      return;
    }
    if (notLive.length > 0) logger.warn(`${obstacle}. That waits until \`tutti up\` starts again.`);
    // Saving a stale file for another reason must not undo someone else's change. Defaults of the
    // ordering follow from the nodes, so both files are read with the same ones.
    const { ordering, dissemination, nodes } = edited;
    const config = { ...this.config, ordering, dissemination, nodes };
    const hasOtherOrdering = orderingOf(config) !== orderingOf({ ...this.config, nodes });
    if (!hasOtherOrdering && !hasOtherNodes) {
      logger.info(`The edit of ${path} leaves the ordering and the nodes as they were.`);
      return;
    }
    logger.info(
      `The edit of ${path} asks for ${hasOtherOrdering ? orderingOf(edited) : 'other nodes'}.`,
    );
    this.config = config;
    this.scope = {
      ordering: this.scope.ordering || hasOtherOrdering,
      nodes: this.scope.nodes || hasOtherNodes,
    };
    this.applying ??= this.applyLatest();
  }

  /** One change at a time, so that an earlier edit cannot land after a later one. */
  private async applyLatest(): Promise<void> {
    const { fleet } = this;
    let applied = fleet.config;
    while (this.scope !== NOTHING && !this.options.stop.aborted) {
      const { config, scope } = this;
      // Until the change is made, a node that dies is started again where it was.
      const newcomers = config.nodes.filter(
        ({ id }) => !applied.nodes.some((node) => node.id === id),
      );
      const nodes = [
        ...applied.nodes,
        ...newcomers.map((node) => ({ ...node, roles: [], hasDefaultRoles: false })),
      ];
      fleet.config = { ...config, nodes };
      if (newcomers.length > 0) {
        const local = await fleet.localNodes();
        fleet.start(local.filter(({ id }) => newcomers.some((node) => node.id === id)));
      }
      const outcome = await this.attempt(config, scope);
      if (outcome === 'again') continue;
      if (outcome === 'done') applied = config;
      else if (config === this.config) this.config = applied;
      fleet.config = applied;
      if (scope.nodes) await fleet.match();
      if (this.config === config || this.config === applied) this.scope = NOTHING;
    }
    this.applying = undefined;
  }

  private async attempt(
    config: ClusterConfig,
    scope: Scope,
  ): Promise<'done' | 'again' | 'refused'> {
    const { key, logger, stop } = this.options;
    let client: ClusterClient | undefined;
    const close = (): void => void client?.close();
    stop.addEventListener('abort', close);
    try {
      client = openClient(config, { key, logger });
      const onPlan = ({ steps }: Plan): void => void logger.info(`Plan: ${steps.join('; ')}.`);
      logger.info(await applyFile(client, config, { scope, onPlan }));
      return 'done';
    } catch (error) {
      if (stop.aborted) return 'done';
      const isPassing = error instanceof TuttiError && PASSING.includes(error.code);
      if (isPassing) logger.warn(`The edit has to wait: ${describeError(error)} Trying again.`);
      else logger.error(`The edit cannot be applied: ${describeError(error)}`);
      return isPassing ? 'again' : 'refused';
    } finally {
      stop.removeEventListener('abort', close);
      await client?.close();
    }
  }
}
