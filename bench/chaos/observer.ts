import { TuttiError, type Client, type ClusterStatus } from '../../index.js';
import type { Watch } from './watch.js';

/** What `status()` tells of the cluster. While no node answers, nothing is known. */
export class Observer {
  private last: ClusterStatus | undefined;

  constructor(
    private readonly client: Client,
    private readonly acceptors: readonly string[],
    private readonly watch: Watch,
  ) {}

  async leader(): Promise<string | undefined> {
    return (await this.status())?.leader ?? undefined;
  }

  /** Whether they are all up, and those that are meant to vote do. */
  async areWhole(ids: readonly string[]): Promise<boolean> {
    const status = await this.status();
    if (!status || status.epoch === 0) return false;
    return ids.every((id) => {
      const node = status.nodes.find((each) => each.id === id);
      // One that is down is listed with the roles that it is meant to have.
      return node?.up && (node.roles.includes('acceptor') || !this.acceptors.includes(id));
    });
  }

  /** How many messages the nodes have delivered, if all have delivered the same. */
  async commonPosition(): Promise<number | undefined> {
    const [first, ...others] = (await this.status())?.nodes ?? [];
    const agree = others.every(({ digest }) => digest === first?.digest);
    return agree ? (first?.position ?? undefined) : undefined;
  }

  tellLastStatus(): void {
    this.watch.tell(`the last status was ${JSON.stringify(this.last ?? null)}`);
  }

  private async status(): Promise<ClusterStatus | undefined> {
    try {
      return (this.last = await this.client.status());
    } catch (error) {
      if (error instanceof TuttiError && error.code === 'UNAVAILABLE') return undefined;
      throw error;
    }
  }
}
