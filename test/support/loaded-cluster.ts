// Real node processes under load, judged by the simulator's checker. A test file that uses them
// calls `afterEach(cleanUpClusters)`.
import { writeFileSync } from 'node:fs';
import { expect } from '@jest/globals';
import { stringify } from 'yaml';
import { loadConfig } from '../../config/load.js';
import type { Outcome } from '../../core/errors.js';
import { connect, type Client, type ClusterStatus, type Gap } from '../../index.js';
import { promisesOf } from '../../ordering/strategies.js';
import { check } from '../../sim/checker.js';
import { History } from '../../sim/history.js';
import {
  cleanUp,
  scratchCluster,
  startNodeProcess,
  waitFor,
  type Child,
  type ScratchCluster,
} from './processes.js';

const IN_FLIGHT = 50;
/** Several times what can be in flight, so that most of it was sent after the wait began. */
const PROGRESS = 400;

const clients: Client[] = [];

export async function cleanUpClusters(): Promise<void> {
  await Promise.all(clients.splice(0).map((client) => client.close()));
  await cleanUp();
}

/** Those that an abort cuts off stay unknown, and may be delivered or not. */
export type StopLoad = (how: 'finish' | 'abort') => Promise<void>;

export class LoadedCluster {
  ids: string[];
  readonly processes = new Map<string, Child>();
  private readonly history = new History();
  private readonly readers: { passed: number }[] = [];
  private observer: Client | undefined;
  private sent = 0;
  private acknowledged = 0;
  private failure: Error | undefined;

  private constructor(readonly files: ScratchCluster) {
    this.ids = files.nodes.map(({ id }) => id);
  }

  /** Writes the cluster file, and starts no node. */
  static async create(ids: readonly string[], settings: object = {}): Promise<LoadedCluster> {
    return new LoadedCluster(await scratchCluster(ids, settings));
  }

  /** Rewrites the file with these nodes. One that is new gets free ports, and is not started. */
  async list(ids: string[], settings: object = {}): Promise<void> {
    const { files } = this;
    const fresh = await scratchCluster(ids);
    files.nodes = fresh.nodes.map((node) => files.nodes.find(({ id }) => id === node.id) ?? node);
    writeFileSync(files.config, stringify({ name: 'test', ...settings, nodes: files.nodes }));
    this.ids = ids;
  }

  async start(ids: readonly string[] = this.ids): Promise<void> {
    const started = ids.map(async (id) => {
      this.processes.set(id, await startNodeProcess(this.files.config, id));
    });
    await Promise.all(started);
  }

  /** `kill -9`. */
  async kill(ids: readonly string[] = this.ids): Promise<void> {
    await Promise.all(ids.map((id) => this.processes.get(id)!.kill('SIGKILL')));
  }

  async status(): Promise<ClusterStatus> {
    this.observer ??= await this.open();
    return this.observer.status();
  }

  /** Waits for a condition, and fails at once if a sender or a reader has. */
  until<Found>(what: string, condition: () => Found | Promise<Found>) {
    return waitFor(what, () => {
      if (this.failure) throw this.failure;
      return condition();
    });
  }

  async progress(): Promise<void> {
    const target = this.acknowledged + PROGRESS;
    await this.until('more acknowledgements', () => this.acknowledged >= target);
  }

  /** Keeps broadcasts in flight until stopped, through any node or through those named. */
  async load(sender: string, nodes?: readonly string[]): Promise<StopLoad> {
    const client = await this.open(nodes);
    const abort = new AbortController();
    let isOn = true;
    const keepSending = async (): Promise<void> => {
      while (isOn) await this.send(client, sender, abort.signal);
    };
    const lanes = this.watch(Promise.all(Array.from({ length: IN_FLIGHT }, keepSending)));
    return async (how) => {
      isOn = false;
      if (how === 'abort') abort.abort();
      await lanes;
    };
  }

  /** Gives each node a reader of its own, which follows it from position 1 through its restarts. */
  async read(label: string): Promise<void> {
    for (const id of this.ids) {
      void this.watch(this.follow(await this.open([id]), `${label} of ${id}`));
    }
  }

  /** Reads every log back, and checks all that was seen against what the file now declares. */
  async verify(): Promise<void> {
    await this.send(await this.open(), 'closer');
    await this.read('last reader');
    await this.until('every node and reader to have the same messages', () => this.isSettled());
    const { guarantees } = promisesOf(await loadConfig(this.files.config));
    // Which messages were late is in the nodes' logs alone, so the simulator checks that.
    expect(
      check(
        this.history,
        guarantees.filter((name) => name !== 'timedOrder'),
      ),
    ).toEqual([]);
    expect(this.readers[0]?.passed).toBeGreaterThanOrEqual(this.acknowledged);
  }

  private async isSettled(): Promise<boolean> {
    const { nodes } = await this.status();
    const { position, digest } = nodes[0]!;
    const areEqual = nodes.every((node) => node.up && node.digest === digest);
    return areEqual && this.readers.every(({ passed }) => passed === position);
  }

  private async send(client: Client, sender: string, signal?: AbortSignal): Promise<void> {
    const text = `${sender} ${++this.sent}`;
    this.history.broadcast(sender, text);
    try {
      const { position } = await client.broadcast(text, { signal });
      this.history.acknowledged(text, position);
      this.acknowledged++;
    } catch (error) {
      if (!signal?.aborted) throw error;
      this.history.failed(text, (error as { outcome: Outcome }).outcome);
    }
  }

  private async follow(client: Client, name: string): Promise<void> {
    const reader = { passed: 0 };
    this.readers.push(reader);
    this.history.reader(name);
    const onGap = ({ from, to }: Gap): void => this.history.skipped(name, from, to);
    for await (const { payload, position } of client.messages({ onGap })) {
      this.history.delivered(name, Buffer.from(payload).toString(), position);
      reader.passed = position;
    }
  }

  private async watch(work: Promise<unknown>): Promise<void> {
    await work.catch((error: Error) => (this.failure ??= error));
  }

  private async open(nodes?: readonly string[]): Promise<Client> {
    const client = await connect({ config: this.files.config, nodes });
    clients.push(client);
    return client;
  }
}
