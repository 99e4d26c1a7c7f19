import { spawn, type ChildProcess } from 'node:child_process';
import type { LogLevel } from '../../actors/real/logger.js';
import { toClusterFile } from '../../config/to-cluster-file.js';
import type { ClusterConfig } from '../../core/cluster.js';
import { systemReason } from '../failure.js';
import { MAIN_SCRIPT } from '../package.js';
import type { NodeFailure, Report } from './reports.js';

/** A node that is frozen, or stuck on its disk, is killed after this. */
const STOP_GRACE_MS = 5000;

export interface NodeProcessOptions {
  /** Handed over, as the file on disk may be in the middle of an edit. */
  readonly config: ClusterConfig;
  readonly id: string;
  readonly logLevel: LogLevel;
  /** Takes its log as it comes. Absent: that goes to our standard error. */
  readonly log?: (text: string) => void;
}

export interface Exit {
  readonly hadListened: boolean;
  /** Absent if it died without saying why. */
  readonly failure: NodeFailure | undefined;
  /** For people: the failure, the signal or the exit status. */
  readonly cause: string;
}

/** One life of `tutti node`, as a child that cannot outlive this process. */
export class NodeProcess {
  /** True once it listens; false if it ends first. */
  readonly listening: Promise<boolean>;
  readonly exited: Promise<Exit>;
  private readonly child: ChildProcess;

  constructor({ config, id, logLevel, log }: NodeProcessOptions) {
    const options = [`--log-level=${logLevel}`, '--supervised'];
    const child = spawn(process.execPath, [MAIN_SCRIPT, 'node', id, ...options], {
      stdio: ['ignore', 'ignore', log ? 'pipe' : 'inherit', 'ipc'],
    });
    this.child = child;
    // If it cannot take this it has died, which `exited` reports.
    if (child.connected) child.send(toClusterFile(config), () => undefined);
    if (log) child.stderr?.setEncoding('utf8').on('data', log);

    let hadListened = false;
    let failure: NodeFailure | undefined;
    let spawnError: string | undefined;
    child.on('error', (error) => (spawnError = `its process failed: ${systemReason(error)}`));
    this.listening = new Promise((resolve) => {
      child.once('close', () => resolve(false));
      child.on('message', (report: Report) => {
        if (report.type === 'failed') failure = report.failure;
        else resolve((hadListened = true));
      });
    });
    // Unlike 'exit', this comes after its last report.
    this.exited = new Promise((resolve) => {
      child.once('close', (status, signal) => {
        const ending = signal ? `killed by ${signal}` : `exit status ${status ?? 'unknown'}`;
        const cause = failure?.message.replace(/\.$/, '') ?? spawnError ?? ending;
        resolve({ hadListened, failure, cause });
      });
    });
  }

  get pid(): number | undefined {
    return this.child.pid;
  }

  /** `kill -9`. */
  kill(): Promise<Exit> {
    this.child.kill('SIGKILL');
    return this.exited;
  }

  async stop(): Promise<Exit> {
    this.child.kill('SIGTERM');
    const timer = setTimeout(() => void this.kill(), STOP_GRACE_MS);
    const exit = await this.exited;
    clearTimeout(timer);
    return exit;
  }
}
