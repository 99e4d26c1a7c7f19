import type { EventOf } from '../../../machines/events.js';
import type { LightCluster } from '../harness/light-cluster.js';

interface Heartbeat {
  readonly bornAt: number;
  unreached: number;
}

interface Origin {
  /** Those being timed that have yet to reach everyone, by count. */
  readonly heartbeats: Map<number, Heartbeat>;
  /** The highest count that each member has heard, by its place in the cluster. */
  readonly heard: Int32Array;
}

/** Times each heartbeat from its making until every other member has it, or a later one. */
export class Spread {
  readonly durationsMs: number[] = [];
  /** Heartbeats are timed only if they are made while this holds. */
  isTiming = false;
  private unfinished = 0;
  private readonly origins = new Map<string, Origin>();

  constructor(private readonly cluster: LightCluster) {
    const { nodes, bus } = cluster;
    nodes.forEach((node, place) => {
      this.origins.set(node.id, { heartbeats: new Map(), heard: new Int32Array(nodes.length) });
      node.onEvent = (event) => {
        if (event.type === 'counters') this.hear(node.id, place, event);
      };
    });
    bus.onSend = (from, _, message) => {
      if (message.type !== 'counters' || message.broadcast || !this.isTiming) return;
      const count = message.counts[message.nodes.indexOf(from)];
      if (count !== undefined) this.begin(from, count);
    };
  }

  get isDone(): boolean {
    return this.unfinished === 0;
  }

  private begin(id: string, count: number): void {
    const { now, nodes } = this.cluster;
    this.origins.get(id)?.heartbeats.set(count, { bornAt: now, unreached: nodes.length - 1 });
    this.unfinished++;
  }

  private hear(self: string, place: number, { nodes, counts }: EventOf<'counters'>): void {
    nodes.forEach((id, at) => {
      const origin = this.origins.get(id);
      if (!origin || id === self) return;
      for (let count = (origin.heard[place] ?? 0) + 1; count <= (counts[at] ?? 0); count++) {
        origin.heard[place] = count;
        const heartbeat = origin.heartbeats.get(count);
        if (!heartbeat || --heartbeat.unreached > 0) continue;
        origin.heartbeats.delete(count);
        this.durationsMs.push(this.cluster.now - heartbeat.bornAt);
        this.unfinished--;
      }
    });
  }
}
