import { mkdtemp, rm, writeFile } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { setTimeout as delay } from 'node:timers/promises';
import { stringify } from 'yaml';
import type { Client, ClusterStatus } from '../../actors/api.js';
import { connect } from '../../actors/real/library.js';
import { toClusterFile } from '../../config/load.js';
import type { ClusterConfig } from '../../core/cluster.js';
import { TuttiError } from '../../core/errors.js';
import { CommandFailure } from '../failure.js';
import { onAbort } from '../interruption.js';
import { NodeProcess } from '../processes/node-process.js';
import { freePorts } from '../processes/ports.js';

const POLL_MS = 25;
const PATIENCE_MS = 30_000;
const KEPT_LOG_CHARACTERS = 4096;

/** A cluster file's nodes as processes, on free loopback ports and in a folder of their own. */
export class ScratchCluster {
  /** The end of what the nodes have logged. */
  log = '';
  private readonly path: string;
  private readonly running = new Map<string, NodeProcess>();
  private readonly clients: Client[] = [];
  private observer: Client | undefined;

  private constructor(
    readonly config: ClusterConfig,
    private readonly folder: string,
    private readonly halt: AbortController,
  ) {
    this.path = join(folder, 'cluster.config.yaml');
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
      await writeFile(cluster.path, stringify(toClusterFile(cluster.config)));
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
    const child = new NodeProcess({ path: this.path, id, logLevel: 'warn', log });
    this.running.set(id, child);
    const watched = child.exited.then(({ cause }) => {
      if (this.running.get(id) !== child) return;
      this.halt.abort(new CommandFailure(`node "${id}" ended by itself: ${cause}.`));
    });
    if (!(await child.listening)) await watched;
    this.halt.signal.throwIfAborted();
    return child.pid;
  }

  /** Sends SIGKILL at once, and resolves when the process is gone. */
  async kill(id: string): Promise<void> {
    const child = this.running.get(id);
    this.running.delete(id);
    await child?.kill();
  }

  /** The client is closed with the cluster. */
  async connect(node?: string): Promise<Client> {
    const nodes = node === undefined ? undefined : [node];
    const client = await connect({ config: this.path, nodes });
    this.clients.push(client);
    this.halt.signal.throwIfAborted();
    return client;
  }

  /** Asks for the status until the condition holds or patience ends, and gives the last one. */
  async statusWhen(condition: (status: ClusterStatus) => boolean): Promise<ClusterStatus> {
    this.observer ??= await this.connect();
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

  private async closeClients(): Promise<void> {
    await Promise.all(this.clients.map((client) => client.close()));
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
    topics: undefined,
  }));
  return { ...model, dataDir: join(folder, 'data'), nodes };
}
