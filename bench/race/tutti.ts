// Our own clusters: `tutti node` processes, and the client that `connect` gives.
import { ScratchCluster } from '../../cli/demo/scratch-cluster.js';
import { CommandFailure } from '../../cli/failure.js';
import type { ClusterFile } from '../../config/cluster-file.js';
import { loadConfig } from '../../config/load.js';
import type { StrategyName } from '../../core/cluster.js';
import { sum, type Cluster, type Contender, type Place, type Send } from './contender.js';
import { labelOf } from './traffic.js';

type Settings = Omit<ClusterFile, 'nodes'>;

export function tutti(strategy: StrategyName, durability: 'fsync' | 'memory'): Contender {
  return {
    name: durability === 'memory' ? `${strategy}-memory` : strategy,
    durability: durability === 'memory' ? 'no disk' : 'fsync before it acknowledges',
    version: () => Promise.resolve('Tutti'),
    during: (nodes, halt, work) =>
      TuttiCluster.during({ durability, ordering: { strategy } }, nodes, halt, work),
  };
}

/** The scratch cluster makes keys of its own. */
export const encrypted: Contender = {
  ...tutti('consensus', 'fsync'),
  name: 'consensus-curve',
  during: (nodes, halt, work) =>
    TuttiCluster.during({ security: { keysDir: 'keys' } }, nodes, halt, work),
};

export class TuttiCluster implements Cluster {
  private readonly running = new Map<string, number>();

  private constructor(readonly scratch: ScratchCluster) {}

  static async during<Result>(
    settings: Settings,
    count: number,
    halt: AbortController,
    work: (cluster: TuttiCluster) => Promise<Result>,
  ): Promise<Result> {
    // The scratch cluster moves them to free ports.
    const nodes = Array.from({ length: count }, (_, at) => {
      return { id: `n${at}`, endpoint: `tcp://127.0.0.1:${7401 + at}` };
    });
    return ScratchCluster.during(
      await loadConfig({ ...settings, nodes }),
      halt,
      async (scratch) => {
        const cluster = new TuttiCluster(scratch);
        scratch.logLevel = 'info';
        await Promise.all(scratch.ids.map((id) => cluster.start(id)));
        await scratch.formed();
        return work(cluster);
      },
    );
  }

  get pids(): number[] {
    return [...this.running.values()];
  }

  async start(id: string): Promise<void> {
    const pid = await this.scratch.start(id);
    if (pid !== undefined) this.running.set(id, pid);
  }

  kill(id: string): Promise<void> {
    this.running.delete(id);
    return this.scratch.kill(id);
  }

  async idOf(place: Place): Promise<string> {
    const leader = (await this.scratch.formed()) ?? 'n0';
    return place === 'leader' ? leader : (this.scratch.ids.find((id) => id !== leader) ?? leader);
  }

  async connect(to: Place): Promise<Send> {
    const client = await this.scratch.connect(await this.idOf(to));
    return (payload) => client.broadcast(payload);
  }

  closeClients(): Promise<void> {
    return this.scratch.closeClients();
  }

  async killLeader(): Promise<void> {
    await this.kill(await this.idOf('leader'));
  }

  async verify(counts: readonly number[]): Promise<void> {
    const { nodes } = await this.scratch.caughtUp(sum(counts));
    for (const { id, position } of nodes) {
      if (position !== sum(counts))
        throw new CommandFailure(`of ${sum(counts)} messages, ${id} holds ${position ?? 'none'}.`);
      await this.readBack(id, counts);
    }
  }

  private async readBack(id: string, counts: readonly number[]): Promise<void> {
    const total = sum(counts);
    const seen = counts.map(() => 0);
    const client = await this.scratch.connect(id);
    for await (const { position, payload } of client.messages()) {
      const { sender, number } = labelOf(payload);
      if (number !== (seen[sender] ?? NaN) + 1 || number > (counts[sender] ?? 0))
        throw new CommandFailure(`${id} has message ${number} of sender ${sender} out of turn.`);
      seen[sender] = number;
      if (position === total) return client.close();
    }
    throw new CommandFailure(`${id} did not give all ${total} messages.`);
  }
}
