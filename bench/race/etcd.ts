// etcd: a put of a new key for each message, through the `etcd3` client.
import { join } from 'node:path';
import { Etcd3 } from 'etcd3';
import { freePorts } from '../../cli/processes/ports.js';
import { MiB } from '../../core/limits.js';
import { sum, type Cluster, type Contender, type Place, type Send } from './contender.js';
import { Servers, versionOf } from './servers.js';

const COMMAND = 'etcd';
/** The most that its documentation suggests. The default would fill up with large messages. */
const QUOTA_BYTES = 8192 * MiB;
const KEY_DIGITS = 10;
/** As a range's end, this means all keys from its start on. */
const ALL_KEYS = Buffer.of(0);

export const etcd: Contender = {
  name: 'etcd',
  durability: 'fsync on a majority',
  version: () => versionOf(COMMAND),
  during: (nodes, halt, work) =>
    Servers.during(halt, async (servers) => {
      const cluster = new EtcdCluster(servers, nodes, await freePorts(2 * nodes));
      await cluster.start();
      return work(cluster);
    }),
};

class EtcdCluster implements Cluster {
  private readonly nodes: readonly number[];
  private keys = 0;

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
    const members = nodes.map((node) => `n${node}=${this.url(node, 'peer')}`).join(',');
    for (const node of nodes) {
      const [client, peer] = [this.url(node, 'client'), this.url(node, 'peer')];
      servers.start(node, COMMAND, [
        ...['--name', `n${node}`, '--data-dir', join(servers.folder, String(node))],
        ...['--listen-client-urls', client, '--advertise-client-urls', client],
        ...['--listen-peer-urls', peer, '--initial-advertise-peer-urls', peer],
        ...['--initial-cluster', members, '--quota-backend-bytes', String(QUOTA_BYTES)],
        ...['--logger', 'zap', '--log-level', 'error'],
      ]);
    }
    await this.leader();
  }

  async connect(to: Place): Promise<Send> {
    const node = ((await this.leader()) + Number(to === 'follower')) % this.nodes.length;
    const client = this.open(node);
    this.servers.noteClient(() => client.close());
    return (value) => {
      const key = Buffer.from(String(++this.keys).padStart(KEY_DIGITS, '0'));
      return client.kv.put({ key, value });
    };
  }

  closeClients(): Promise<void> {
    return this.servers.closeClients();
  }

  async killLeader(): Promise<void> {
    await this.servers.kill(await this.leader());
  }

  /** A serializable read is answered from the member's own store. */
  async verify(counts: readonly number[]): Promise<void> {
    const request = { key: ALL_KEYS, range_end: ALL_KEYS, count_only: true, serializable: true };
    for (const node of this.nodes) {
      await this.servers.eventually(async () => {
        const { count } = await this.ask(node, ({ kv }) => kv.range(request));
        if (Number(count) !== sum(counts))
          throw new Error(`of ${sum(counts)} messages, member ${node} holds ${count}`);
      });
    }
  }

  private leader(): Promise<number> {
    return this.servers.eventually(async () => {
      for (const node of this.nodes) {
        const { header, leader } = await this.ask(node, ({ maintenance }) => maintenance.status());
        if (header.member_id === leader) return node;
      }
      throw new Error('etcd has no leader');
    });
  }

  /** On a new client each time, as one that has failed waits before it tries again. */
  private ask<Answer>(node: number, question: (client: Etcd3) => Promise<Answer>): Promise<Answer> {
    const client = this.open(node);
    return question(client).finally(() => client.close());
  }

  private open(node: number): Etcd3 {
    // The first option gives each client a connection of its own.
    const grpcOptions = { 'grpc.use_local_subchannel_pool': 1, 'grpc.enable_http_proxy': 0 };
    return new Etcd3({ hosts: this.url(node, 'client'), grpcOptions });
  }

  private url(node: number, use: 'client' | 'peer'): string {
    return `http://127.0.0.1:${this.ports[2 * node + Number(use === 'peer')] ?? 0}`;
  }
}
