import type { ClusterConfig, NodeConfig } from '../core/cluster.js';
import { describeError, TuttiError } from '../core/errors.js';
import { listedAcceptors } from '../machines/founder/genesis.js';
import { simNode, type SimCluster } from './cluster.js';
import type { Dice } from './dice.js';
import { drawTopics } from './settings.js';
import type { Workload } from './workload.js';

const SPARE_NODES = 2;
const RETRY_MS = 100;

/** Changes a cluster's nodes as its operator would, one file at a time, and sees each change through. */
export class Operator {
  isBusy = false;
  changes = 0;
  /** Those that a file has left out. No other may stop as removed. */
  readonly removed = new Set<string>();
  private readonly dice: Dice;
  private readonly fewestAcceptors: number;
  private readonly mostNodes: number;
  private added = 0;

  constructor(
    private readonly cluster: SimCluster,
    private readonly workload: Workload,
    private readonly startNode: (id: string, file: ClusterConfig) => void,
  ) {
    this.dice = cluster.world.dice.fork();
    this.fewestAcceptors = listedAcceptors(cluster.config).length;
    this.mostNodes = cluster.ids.length + SPARE_NODES;
    workload.excuses.add('REMOVED').add('CLOSED');
    if (workload.topicReaders) workload.topicReaders.mayLoseTopics = true;
  }

  /** `done` is told of the acceptors that are new. */
  change(done: (acceptors: readonly string[]) => void): boolean {
    const { cluster } = this;
    const nodes = this.isBusy ? undefined : this.edit(cluster.config.nodes);
    if (!nodes) return false;
    const file = { ...cluster.config, nodes };
    const before = listedAcceptors(cluster.config);
    this.isBusy = true;
    cluster.world.trace.tell(
      'operator',
      `wants ${nodes.map(({ id, roles }) => `${id} [${roles.join()}]`).join(' ')}`,
    );
    for (const id of cluster.ids) if (!nodes.some((node) => node.id === id)) this.removed.add(id);
    for (const { id } of nodes) if (!cluster.ids.includes(id)) this.startNode(id, file);
    void this.insist(file).then(() => {
      cluster.world.trace.tell('operator', 'has changed the nodes');
      cluster.adopt(file);
      this.isBusy = false;
      this.changes++;
      done(listedAcceptors(file).filter((id) => !before.includes(id)));
    });
    return true;
  }

  private edit(nodes: readonly NodeConfig[]): NodeConfig[] | undefined {
    const { dice } = this;
    const chosen = dice.pick(nodes);
    const others = nodes.filter((node) => node !== chosen);
    const roles = dice.pick([
      ['acceptor', 'broadcaster'],
      ['acceptor', 'broadcaster'],
      ['acceptor'],
      ['broadcaster'],
      [],
    ] as const);
    const id = `n${this.added + 1}`;
    const edited = dice.pick([
      [...nodes, simNode(id, roles)],
      [...others, simNode(id, chosen.roles)],
      [...others, { ...chosen, roles }],
      others,
      ...(this.workload.topicReaders && chosen.topics
        ? [[...others, { ...chosen, ...drawTopics(dice) }]]
        : []),
    ]);
    const acceptors = edited.filter((node) => node.roles.includes('acceptor'));
    // A new node that is one of two acceptors could found a cluster with a wiped one.
    const retained = acceptors.filter((node) => nodes.includes(node)).length;
    const isSound =
      acceptors.length >= this.fewestAcceptors &&
      retained >= Math.min(2, this.fewestAcceptors) &&
      edited.length <= this.mostNodes &&
      edited.some((node) => node.roles.includes('broadcaster'));
    if (isSound && edited.some((node) => node.id === id)) this.added++;
    return isSound ? edited : undefined;
  }

  private async insist(file: ClusterConfig): Promise<void> {
    const { cluster, workload } = this;
    for (;;) {
      const { api, process } = cluster.connect('operator', undefined, file);
      try {
        await api.apply(file, cluster.tuning, { scope: { nodes: true, ordering: false } });
        return;
      } catch (error) {
        const isLate =
          error instanceof TuttiError && ['TIMEOUT', 'UNAVAILABLE'].includes(error.code);
        const text = describeError(error);
        cluster.world.trace.tell('operator', text);
        if (!isLate && !text.includes('would lose its quorum'))
          workload.surprises.push(`a change of nodes failed: ${text}`);
      } finally {
        await api.close();
      }
      await new Promise<void>((resolve) => process.after(RETRY_MS, resolve));
    }
  }
}
