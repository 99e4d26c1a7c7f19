import {
  DISSEMINATION_NAMES,
  STRATEGY_NAMES,
  TOTAL_STRATEGIES,
  type ClusterConfig,
} from '../core/cluster.js';
import { describeError, TuttiError } from '../core/errors.js';
import type { Guarantee } from '../core/guarantees.js';
import { promisesOf } from '../ordering/strategies.js';
import type { SimCluster } from './cluster.js';
import type { Dice } from './dice.js';
import { withStrategy, type Orders } from './settings.js';
import type { Workload } from './workload.js';

const IMPLIED: Partial<Record<Guarantee, readonly Guarantee[]>> = {
  prefix: ['samePositions'],
  totalOrder: ['timedOrder'],
  validity: ['localDurability'],
  agreement: ['regularAgreement'],
};

/** Swaps a cluster's strategy as its operators would, and knows what is promised through it all. */
export class Swapper {
  private readonly files: ClusterConfig[] = [];
  private readonly dice: Dice;

  constructor(
    private readonly cluster: SimCluster,
    private readonly workload: Workload,
    private readonly orders: Orders,
  ) {
    this.dice = cluster.world.dice.fork();
    this.expect(cluster.config);
  }

  /** What every ordering that was asked for declares, or implies. */
  get guarantees(): Guarantee[] {
    const declared = this.files.map((file) => {
      return promisesOf(file).guarantees.flatMap((name) => [name, ...(IMPLIED[name] ?? [])]);
    });
    return (declared[0] ?? []).filter((name) => declared.every((each) => each.includes(name)));
  }

  get toleratedFailures(): number {
    return Math.min(...this.files.map((file) => promisesOf(file).toleratedFailures));
  }

  /** A cluster file with another ordering, as someone has edited it. */
  edit(): ClusterConfig {
    const { dice, cluster, orders } = this;
    // A run under `direct` stays so.
    const strategy =
      cluster.config.dissemination.strategy === 'direct'
        ? 'direct'
        : dice.pick(DISSEMINATION_NAMES);
    const file = withStrategy(
      dice,
      { ...cluster.config, dissemination: { strategy } },
      dice.pick(orders === 'total' ? TOTAL_STRATEGIES : STRATEGY_NAMES),
      orders,
    );
    this.expect(file);
    return file;
  }

  apply(): void {
    const { cluster, workload } = this;
    const file = this.edit();
    cluster.world.trace.tell(
      'operator',
      `applies ${JSON.stringify(file.ordering)} over ${file.dissemination.strategy}`,
    );
    const { api } = cluster.connect('operator');
    void api
      .apply(file, cluster.tuning, { scope: { ordering: true, nodes: false } })
      .catch((error: unknown) => {
        const isExcused =
          error instanceof TuttiError &&
          (['TIMEOUT', 'UNAVAILABLE'].includes(error.code) ||
            error.message.includes('keep only their topics'));
        if (!isExcused) workload.surprises.push(`a swap failed: ${describeError(error)}`);
      })
      .finally(() => api.close());
  }

  private expect(file: ClusterConfig): void {
    this.files.push(file);
    const { guarantees } = promisesOf(file);
    this.workload.mayLoseMessages ||= guarantees.includes('localDurability');
    this.workload.mayRefuseAgreement ||= !guarantees.includes('prefix');
    if (guarantees.includes('totalOrder')) return;
    this.workload.excuses.add('NEEDS_TOTAL_ORDER');
    this.workload.history.mayRefuseKeys = true;
  }
}
