import type { LogLevel } from '../../actors/real/logger.js';
import type { ClusterConfig, NodeConfig } from '../../core/cluster.js';
import { describeError } from '../../core/errors.js';
import type { Logger } from '../../core/logger.js';
import { keepRunning } from './keeper.js';
import { belongsTo, homeOf, thisMachine } from './locality.js';

export interface FleetOptions {
  readonly logLevel: LogLevel;
  readonly logger: Logger;
  readonly stop: AbortSignal;
}

interface Kept {
  readonly node: NodeConfig;
  readonly halt: AbortController;
  readonly ended: Promise<unknown>;
}

function isAt(one: NodeConfig, other: NodeConfig): boolean {
  return (
    one.id === other.id &&
    one.endpoint === other.endpoint &&
    one.clientEndpoint === other.clientEndpoint
  );
}

/** The node processes of this machine, as the file that was last applied lists them. */
export class Fleet {
  /** Whether any node has ended as it was meant to, and not for want of a way to run. */
  hasStoppedAny = false;
  /** Resolves once no node runs any more. */
  readonly ended: Promise<void>;
  private readonly kept = new Map<string, Kept>();
  private readonly givenUp = new Set<string>();
  private end = (): void => undefined;
  private changes = 0;

  /** `config` is what a node is given at each start. */
  constructor(
    public config: ClusterConfig,
    private readonly options: FleetOptions,
  ) {
    this.ended = new Promise((resolve) => (this.end = resolve));
  }

  async localNodes(): Promise<NodeConfig[]> {
    const { nodes } = this.config;
    const machine = thisMachine();
    const answers = nodes.map((node) => {
      const { id } = node;
      return belongsTo(machine, homeOf(node)).catch((error: unknown) => {
        this.options.logger.warn(
          `Leaving out node "${id}": its host does not resolve (${describeError(error)}).`,
        );
        return false;
      });
    });
    const areLocal = await Promise.all(answers);
    return nodes.filter((_node, at) => areLocal[at]);
  }

  start(nodes: readonly NodeConfig[]): void {
    for (const node of nodes) if (!this.kept.has(node.id)) this.keep(node);
  }

  /** Stops the nodes that the file does not have, and moves those that it has elsewhere. */
  async match(): Promise<void> {
    this.changes++;
    try {
      const wanted = await this.localNodes();
      for (const { node, halt, ended } of [...this.kept.values()]) {
        if (wanted.some((other) => isAt(node, other))) continue;
        halt.abort();
        await ended;
      }
      this.start(wanted.filter(({ id }) => !this.givenUp.has(id)));
    } finally {
      this.changes--;
      this.checkEnd();
    }
  }

  private keep(node: NodeConfig): void {
    const { id } = node;
    const halt = new AbortController();
    const stop = AbortSignal.any([this.options.stop, halt.signal]);
    const ended = keepRunning({ ...this.options, id, stop, config: () => this.config }).then(
      (ending) => {
        if (ending === 'stopped') this.hasStoppedAny = true;
        else this.givenUp.add(id);
        this.kept.delete(id);
        this.checkEnd();
      },
    );
    this.givenUp.delete(id);
    this.kept.set(id, { node, halt, ended });
  }

  private checkEnd(): void {
    if (this.kept.size === 0 && this.changes === 0) this.end();
  }
}
