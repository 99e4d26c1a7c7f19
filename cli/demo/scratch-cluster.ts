import { mkdtemp, rm, writeFile } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { setTimeout as delay } from 'node:timers/promises';
import { stringify } from 'yaml';
import type { Client, ClusterStatus } from '../../actors/api.js';
import type { ClusterClient } from '../../actors/client/client.js';
import { openClient } from '../../actors/real/open-client.js';
import type { LogLevel } from '../../actors/real/logger.js';
import { toClusterFile } from '../../config/to-cluster-file.js';
import type { ClusterConfig, OrderingConfig } from '../../core/cluster.js';
import { TuttiError } from '../../core/errors.js';
import { makeKey } from '../../transport/keys/make.js';
import { CommandFailure } from '../failure.js';
import { onAbort } from '../interruption.js';
import { ordersFor } from '../keygen/orders.js';
import { isLeaderless } from '../leaders.js';
import { NodeProcess } from '../processes/node-process.js';
import { freePorts } from '../processes/ports.js';

const POLL_MS = 25;
const PATIENCE_MS = 30_000;
const KEPT_LOG_CHARACTERS = 4096;

/** A cluster file's nodes as processes, on free loopback ports and in a folder of their own. */
export class ScratchCluster {
  /** The end of what the nodes have logged. */
  log = '';
  /** For the nodes that are started from now on. */
  logLevel: LogLevel = 'warn';
  /** If set, a node that is ended from outside is no failure. */
  onKilled: ((id: string) => void) | undefined;
  private readonly running = new Map<string, NodeProcess>();
  private readonly clients: Client[] = [];
  private observer: ClusterClient | undefined;

  private constructor(
    readonly config: ClusterConfig,
    private readonly folder: string,
    private readonly halt: AbortController,
  ) {
    onAbort(halt.signal, () => void this.closeClients());
  }

  /** However the work ends, nothing is left behind. A node that dies unasked aborts `halt`. */
  static async during<Result>(
    model: ClusterConfig,
    halt: AbortController,
    work: (cluster: ScratchCluster) => Promise<Result>,
  ): Promise<Result> {
    const ports = await freePorts(2 * model.nodes.length);
    const folder = await mkdtemp(join(tmpdir(), 'tutti-demo-'));
    const cluster = new ScratchCluster(relocate(model, folder, ports), folder, halt);
    try {
      await cluster.makeKeys();
      return await work(cluster);
    } finally {
      await cluster.remove();
    }
  }

  get ids(): string[] {
    return this.config.nodes.map(({ id }) => id);
  }

  /** Resolves with the node's process id, once it listens. */
  async start(id: string): Promise<number | undefined> {
    this.halt.signal.throwIfAborted();
    const log = (text: string): void => {
      this.log = (this.log + text).slice(-KEPT_LOG_CHARACTERS);
    };
    const child = new NodeProcess({ config: this.config, id, logLevel: this.logLevel, log });
    this.running.set(id, child);
    let hasListened = false;
    const watched = child.exited.then(({ cause }) => {
      if (this.running.get(id) !== child) return;
      if (this.onKilled && hasListened) this.onKilled(id);
      else this.halt.abort(new CommandFailure(`node "${id}" ended by itself: ${cause}.`));
    });
    if (!(await child.listening)) await watched;
    hasListened = true;
    this.halt.signal.throwIfAborted();
    return child.pid;
  }

  /** Sends SIGKILL at once, and resolves when the process is gone. */
  async kill(id: string): Promise<void> {
    const child = this.running.get(id);
    this.running.delete(id);
    await child?.kill();
  }

  /** Writes a cluster file for it, so that other commands can reach it, and gives the path. */
  async writeFile(): Promise<string> {
    const path = join(this.folder, 'cluster.config.yaml');
    await writeFile(path, stringify(toClusterFile(this.config), { aliasDuplicateObjects: false }));
    return path;
  }

  /** The client is closed with the cluster. */
  connect(node?: string): Promise<Client> {
    return Promise.resolve(this.open(node));
  }

  async closeClients(): Promise<void> {
    this.observer = undefined;
    await Promise.all(this.clients.map((client) => client.close()));
  }

  /** Resolves with the new epoch, once every node that is up has begun it. */
  async swap(ordering: OrderingConfig): Promise<number> {
    this.observer ??= this.open();
    const { from, epoch } = await this.observer.apply({ ...this.config, ordering });
    if (from === undefined) throw new CommandFailure('the cluster had that ordering already.');
    return epoch;
  }

  /** Asks for the status until the condition holds or patience ends, and gives the last one. */
  async statusWhen(condition: (status: ClusterStatus) => boolean): Promise<ClusterStatus> {
    this.observer ??= this.open();
    const deadline = performance.now() + PATIENCE_MS;
    for (;;) {
      const status = await this.observer.status();
      if (condition(status) || performance.now() > deadline) return status;
      await delay(POLL_MS);
    }
  }

  async leader(): Promise<string> {
    const { leader } = await this.statusWhen((status) => status.leader !== null);
    if (leader === null) throw new TuttiError('TIMEOUT', 'the nodes have elected no leader.');
    return leader;
  }

  /** Waits until the cluster orders, and gives its leader if its strategy has one. */
  async formed(): Promise<string | null> {
    if (!isLeaderless(this.config.ordering.strategy)) return this.leader();
    const { epoch } = await this.statusWhen((status) => status.epoch > 0);
    if (epoch === 0) throw new TuttiError('TIMEOUT', 'the nodes have not formed a cluster.');
    return null;
  }

  /** The status once every node has delivered that many messages, or patience has ended. */
  caughtUp(count: number): Promise<ClusterStatus> {
    return this.statusWhen(({ nodes }) => nodes.every(({ position }) => (position ?? -1) >= count));
  }

  private async makeKeys(): Promise<void> {
    const { config } = this;
    if (!config.security) return;
    const { keysDir } = config.security;
    for (const { holder, generation } of ordersFor(config, keysDir, {}))
      await makeKey(keysDir, holder, generation);
  }

  private open(node?: string): ClusterClient {
    this.halt.signal.throwIfAborted();
    const client = openClient(this.config, { nodes: node === undefined ? undefined : [node] });
    this.clients.push(client);
    return client;
  }

  private async remove(): Promise<void> {
    // Ends whatever still runs beside the work, so that it starts nothing more.
    this.halt.abort(new CommandFailure('the demo is over.'));
    await Promise.all([this.closeClients(), ...this.ids.map((id) => this.kill(id))]);
    await rm(this.folder, { recursive: true, force: true });
  }
}

/** Without `topics`, as every node's whole log is read back. */
function relocate(model: ClusterConfig, folder: string, ports: readonly number[]): ClusterConfig {
  const endpoint = (at: number): string => `tcp://127.0.0.1:${ports[at] ?? 0}`;
  const nodes = model.nodes.map((node, at) => ({
    ...node,
    endpoint: endpoint(2 * at),
    clientEndpoint: endpoint(2 * at + 1),
    bind: undefined,
    clientBind: undefined,
    http: undefined,
    topics: undefined,
  }));
  const security = model.security && { keysDir: join(folder, 'keys') };
  return { ...model, dataDir: join(folder, 'data'), security, nodes };
}
