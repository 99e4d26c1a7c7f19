// The processes of a peer's cluster, on free loopback ports and in a folder of their own.
import { execFile, spawn, type ChildProcess } from 'node:child_process';
import { once } from 'node:events';
import { mkdtemp, rm } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { setTimeout as delay } from 'node:timers/promises';
import { promisify } from 'node:util';
import { CommandFailure } from '../../cli/failure.js';
import { describeError, systemCode } from '../../core/errors.js';

const POLL_MS = 100;
const PATIENCE_MS = 60_000;
const KEPT_LOG_CHARACTERS = 1000;

/** Debian puts servers where only root looks. Nothing else is inherited: `ETCD_*` would be read. */
const env = { PATH: `${process.env.PATH ?? ''}:/usr/sbin` };

export async function versionOf(command: string): Promise<string | undefined> {
  try {
    const { stdout } = await promisify(execFile)(command, ['--version'], { env });
    return /\d+\.\d+\.\d+/.exec(stdout)?.[0] ?? 'of an unknown version';
  } catch (error) {
    if (systemCode(error) === 'ENOENT') return undefined;
    throw error;
  }
}

export class Servers {
  private readonly running = new Map<number, ChildProcess>();
  private readonly closers: (() => unknown)[] = [];

  private constructor(
    readonly folder: string,
    private readonly halt: AbortController,
  ) {}

  static async during<Result>(
    halt: AbortController,
    work: (servers: Servers) => Promise<Result>,
  ): Promise<Result> {
    const servers = new Servers(await mkdtemp(join(tmpdir(), 'tutti-peer-')), halt);
    try {
      return await work(servers);
    } finally {
      await servers.closeClients();
      await Promise.all([...servers.running.keys()].map((node) => servers.kill(node)));
      await rm(servers.folder, { recursive: true, force: true });
    }
  }

  get pids(): number[] {
    return [...this.running.values()].flatMap(({ pid }) => pid ?? []);
  }

  start(node: number, command: string, words: readonly string[]): void {
    const child = spawn(command, words, { env, stdio: ['ignore', 'ignore', 'pipe'] });
    this.running.set(node, child);
    let log = '';
    child.stderr.setEncoding('utf8').on('data', (text: string) => {
      log = (log + text).slice(-KEPT_LOG_CHARACTERS);
    });
    child.once('error', (error) => (log = error.message));
    child.once('close', () => {
      if (!this.running.delete(node)) return;
      this.halt.abort(new CommandFailure(`${command} ended by itself: ${log}`));
    });
  }

  async kill(node: number): Promise<void> {
    const child = this.running.get(node);
    if (!child) return;
    this.running.delete(node);
    child.kill('SIGKILL');
    await once(child, 'close');
  }

  noteClient(close: () => unknown): void {
    this.closers.push(close);
  }

  async closeClients(): Promise<void> {
    await Promise.allSettled(this.closers.splice(0).map((close) => close()));
  }

  /** Tries until the attempt no longer throws, as it does while the servers start or catch up. */
  async eventually<Result>(attempt: () => Promise<Result>): Promise<Result> {
    const deadline = performance.now() + PATIENCE_MS;
    for (;;) {
      this.halt.signal.throwIfAborted();
      try {
        return await attempt();
      } catch (error) {
        if (performance.now() > deadline) throw new CommandFailure(describeError(error));
      }
      await delay(POLL_MS);
    }
  }
}
