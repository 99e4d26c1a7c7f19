// NATS JetStream: one stream in files, with a replica on each server, through the `nats` client.
import { join } from 'node:path';
import { connect, StorageType, type JetStreamManager, type NatsConnection } from 'nats';
import { freePorts } from '../../cli/processes/ports.js';
import { sum, type Cluster, type Contender, type Place, type Send } from './contender.js';
import { Servers, versionOf } from './servers.js';

const COMMAND = 'nats-server';
const STREAM = 'bench';
/** JetStream allows no more. */
const MAX_REPLICAS = 5;
const PUBLISH_TIMEOUT_MS = 30_000;
/** A request that is made while the servers elect is never answered. */
const SETUP_TIMEOUT_MS = 500;

interface Report {
  readonly account_details?: {
    readonly stream_detail?: { readonly state: { readonly messages: number } }[];
  }[];
}

export const jetstream: Contender = {
  name: 'jetstream',
  durability: `acknowledges before fsync; at most ${MAX_REPLICAS} replicas`,
  version: () => versionOf(COMMAND),
  during: (nodes, halt, work) =>
    Servers.during(halt, async (servers) => {
      const cluster = new JetStreamCluster(servers, nodes, await freePorts(3 * nodes));
      await cluster.start();
      return work(cluster);
    }),
};

class JetStreamCluster implements Cluster {
  private readonly nodes: readonly number[];

  constructor(
    private readonly servers: Servers,
    count: number,
    private readonly ports: readonly number[],
  ) {
    this.nodes = [...Array(count).keys()];
  }

  get pids(): number[] {
    return this.servers.pids;
  }

  async start(): Promise<void> {
    const { servers, nodes } = this;
    const routeTo = (node: number): string => `nats://127.0.0.1:${this.port(node, 'route')}`;
    for (const node of nodes) {
      servers.start(node, COMMAND, [
        ...['--name', String(node), '--addr', '127.0.0.1', '--port', this.port(node, 'client')],
        ...['--http_port', this.port(node, 'monitor')],
        ...['--jetstream', '--store_dir', join(servers.folder, String(node))],
        ...['--cluster_name', STREAM, '--cluster', routeTo(node)],
        ...['--routes', nodes.map(routeTo).join(',')],
      ]);
    }
    await this.manage(async ({ streams }) => {
      await streams.add({
        name: STREAM,
        subjects: [STREAM],
        storage: StorageType.File,
        num_replicas: Math.min(nodes.length, MAX_REPLICAS),
      });
    });
  }

  async connect(to: Place): Promise<Send> {
    const node = ((await this.leader()) + Number(to === 'follower')) % this.nodes.length;
    const stream = (await this.open(node)).jetstream({ timeout: PUBLISH_TIMEOUT_MS });
    return (payload) => stream.publish(STREAM, payload);
  }

  closeClients(): Promise<void> {
    return this.servers.closeClients();
  }

  async killLeader(): Promise<void> {
    await this.servers.kill(await this.leader());
  }

  /** Only the leader serves reads, so each server is asked for its own count. */
  verify(counts: readonly number[]): Promise<void> {
    return this.servers.eventually(async () => {
      const held = await Promise.all(this.nodes.map((node) => this.countAt(node)));
      const whole = held.filter((count) => count === sum(counts));
      if (whole.length < Math.min(this.nodes.length, MAX_REPLICAS))
        throw new Error(`of ${sum(counts)} messages, the servers hold ${held.join(', ')}`);
    });
  }

  private async countAt(node: number): Promise<number> {
    const response = await fetch(`http://127.0.0.1:${this.port(node, 'monitor')}/jsz?streams=1`);
    const report = (await response.json()) as Report;
    return report.account_details?.[0]?.stream_detail?.[0]?.state.messages ?? 0;
  }

  private leader(): Promise<number> {
    return this.manage(async ({ streams }) => {
      const leader = (await streams.info(STREAM)).cluster?.leader;
      if (!leader) throw new Error('the stream has no leader');
      return Number(leader);
    });
  }

  private manage<Result>(work: (manager: JetStreamManager) => Promise<Result>): Promise<Result> {
    return this.servers.eventually(async () => {
      const connection = await this.open(0);
      const manager = connection.jetstreamManager({ timeout: SETUP_TIMEOUT_MS });
      return manager.then(work).finally(() => connection.close());
    });
  }

  private async open(node: number): Promise<NatsConnection> {
    const connection = await connect({ servers: `127.0.0.1:${this.port(node, 'client')}` });
    this.servers.noteClient(() => connection.close());
    return connection;
  }

  private port(node: number, use: 'client' | 'route' | 'monitor'): string {
    return String(this.ports[3 * node + { client: 0, route: 1, monitor: 2 }[use]]);
  }
}
