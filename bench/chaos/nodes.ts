import { spawn, type ChildProcess } from 'node:child_process';
import { createInterface } from 'node:readline';
import { MAIN_SCRIPT } from '../../cli/package.js';
import type { Report } from '../../cli/processes/reports.js';
import type { ClusterFile } from '../../config/cluster-file.js';
import type { Host } from './plan.js';
import { on } from './tools.js';
import type { Watch } from './watch.js';

interface Life {
  readonly child: ChildProcess;
  /** Comes after the last line of its log. */
  readonly closed: Promise<void>;
  listens: boolean;
  isDoomed: boolean;
}

/** `tutti node` on each host. One that ends unasked, or logs an error, fails the run. */
export class Nodes {
  private readonly lives = new Map<Host, Life>();

  constructor(
    private readonly file: ClusterFile,
    private readonly watch: Watch,
  ) {}

  /** Resolves once they all listen. */
  async start(hosts: readonly Host[]): Promise<void> {
    // Nobody would be left to kill them.
    if (this.watch.isHalted) return;
    const lives = hosts.map((host) => this.spawn(host));
    const ids = hosts.map(({ id }) => id).join(', ');
    await this.watch.until(`${ids} to listen`, () => lives.every(({ listens }) => listens));
  }

  /** `kill -9`, of all in one turn of the event loop. */
  async kill(hosts: readonly Host[]): Promise<void> {
    const lives = hosts.flatMap((host) => this.lives.get(host) ?? []);
    for (const life of lives) {
      life.isDoomed = true;
      life.child.kill('SIGKILL');
    }
    await Promise.all(lives.map(({ closed }) => closed));
  }

  signal(hosts: readonly Host[], signal: 'SIGSTOP' | 'SIGCONT'): void {
    for (const host of hosts) this.lives.get(host)?.child.kill(signal);
  }

  private spawn(host: Host): Life {
    const { id } = host;
    const command = on(host, process.execPath, MAIN_SCRIPT, 'node', id, '--supervised');
    const child = spawn('ip', command, { stdio: ['ignore', 'ignore', 'pipe', 'ipc'] });
    const closed = new Promise<void>((resolve) => {
      child.once('close', (status, signal) => {
        const isAsked = life.isDoomed && signal === 'SIGKILL';
        if (!isAsked)
          this.watch.halt(`node ${id} ended by itself: ${signal ?? `status ${status ?? 0}`}`);
        resolve();
      });
    });
    const life: Life = { child, closed, listens: false, isDoomed: false };
    this.lives.set(host, life);

    child.on('error', ({ message }) => this.watch.halt(`node ${id} could not be run: ${message}`));
    child.on('message', (report: Report) => {
      if (report.type === 'listening') life.listens = true;
      else this.watch.halt(`node ${id} stopped: ${report.failure.code}: ${report.failure.message}`);
    });
    if (child.stderr) createInterface(child.stderr).on('line', (line) => this.noteLine(id, line));
    // If it cannot take this it has died, which is reported above.
    child.send(this.file, () => undefined);
    return life;
  }

  /** The line is not parsed, as a kill may have cut it short. */
  private noteLine(id: string, line: string): void {
    this.watch.log(`node-${id}`, line);
    if (line.includes('"level":"error"')) this.watch.complain(`node ${id} logged ${line}`);
  }
}
