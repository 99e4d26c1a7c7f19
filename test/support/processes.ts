// Real child processes, free ports and scratch folders. A test file that uses them calls
// `afterEach(cleanUp)` or `afterAll(cleanUp)`.
import { spawn, type ChildProcessWithoutNullStreams } from 'node:child_process';
import { mkdtempSync, readFileSync, realpathSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { setTimeout as delay } from 'node:timers/promises';
import { fileURLToPath } from 'node:url';
import { stringify } from 'yaml';
import { freePorts } from '../../cli/processes/ports.js';

export { freePorts };

export const TUTTI = fileURLToPath(new URL('../../dist/cli/main.js', import.meta.url));

const POLL_MS = 20;
/** Under jest's own timeout, so that a test that hangs says what it waited for. */
const PATIENCE_MS = 60_000;

const children: Child[] = [];
const folders: string[] = [];

export interface ChildOptions {
  cwd?: string;
  env?: Record<string, string>;
  /** All of its standard input. Absent: that stays open, as `child.stdin`. */
  input?: string | Uint8Array;
}

export interface Ending {
  status: number | null;
  signal: NodeJS.Signals | null;
  stdout: string;
  stderr: string;
}

/** A process that leads a group of its own, with all that it prints kept. */
export class Child {
  readonly process: ChildProcessWithoutNullStreams;
  /** Resolves once it has exited, and so has every descendant that shares its output. */
  readonly ended: Promise<Ending>;
  stderr = '';
  private readonly chunks: Buffer[] = [];
  private hasEnded = false;

  constructor(command: string, args: readonly string[], { cwd, env, input }: ChildOptions = {}) {
    const inherited = Object.entries(process.env).filter(([name]) => !/^(TUTTI|npm)_/.test(name));
    this.process = spawn(command, args, {
      cwd,
      env: { ...Object.fromEntries(inherited), ...env },
      detached: true,
    });
    this.process.stdout.on('data', (chunk: Buffer) => this.chunks.push(chunk));
    this.process.stderr.setEncoding('utf8').on('data', (text: string) => (this.stderr += text));
    // A child may well exit before it has read all of its input.
    this.stdin.on('error', () => undefined);
    if (input !== undefined) this.stdin.end(input);
    this.ended = new Promise((resolve, reject) => {
      this.process.once('error', reject);
      this.process.once('close', (status, signal) => {
        this.hasEnded = true;
        resolve({ status, signal, stdout: this.stdout, stderr: this.stderr });
      });
    });
    children.push(this);
  }

  get stdin(): NodeJS.WritableStream {
    return this.process.stdin;
  }

  get stdoutBytes(): Buffer {
    return Buffer.concat(this.chunks);
  }

  get stdout(): string {
    return this.stdoutBytes.toString();
  }

  /** Waits until it has printed a match. It fails at once if the process ends without one. */
  printed(stream: 'stdout' | 'stderr', pattern: RegExp): Promise<RegExpExecArray> {
    const wanted = (): string => `${pattern} on ${stream}; stderr has:\n${this.stderr}`;
    return waitFor(wanted, () => {
      const match = pattern.exec(this[stream]);
      if (!match && this.hasEnded) throw new Error(`The process ended without ${wanted()}`);
      return match;
    });
  }

  /** Signals this process alone. */
  kill(signal: NodeJS.Signals): Promise<Ending> {
    this.process.kill(signal);
    return this.ended;
  }

  /** Signals its descendants too, as a terminal does. */
  killGroup(signal: NodeJS.Signals): Promise<Ending> {
    const { pid } = this.process;
    try {
      if (pid !== undefined && !this.hasEnded) process.kill(-pid, signal);
    } catch (error) {
      if ((error as NodeJS.ErrnoException).code !== 'ESRCH') throw error;
    }
    return this.ended;
  }
}

/** Starts the built command. */
export function startTutti(args: readonly string[], options?: ChildOptions): Child {
  return new Child(process.execPath, [TUTTI, ...args], options);
}

/** Runs the built command to its end. */
export function runTutti(args: readonly string[], options?: ChildOptions): Promise<Ending> {
  return startTutti(args, { input: '', ...options }).ended;
}

/** Resolves once the node listens. */
export async function startNodeProcess(config: string, id: string): Promise<Child> {
  const child = startTutti(['node', id, '--config', config]);
  await child.printed('stderr', /Listening for peers/);
  return child;
}

export function scratchFolder(): string {
  const folder = realpathSync(mkdtempSync(join(tmpdir(), 'tutti-test-')));
  folders.push(folder);
  return folder;
}

export interface ScratchCluster {
  folder: string;
  /** The path of `cluster.config.yaml` in that folder. */
  config: string;
  nodes: { id: string; endpoint: string; clientEndpoint: string }[];
}

/** Writes a cluster file with free ports, and any further settings, in a scratch folder. */
export async function scratchCluster(
  ids: readonly string[],
  settings: object = {},
): Promise<ScratchCluster> {
  const ports = await freePorts(2 * ids.length);
  const nextEndpoint = (): string => `tcp://127.0.0.1:${ports.shift()}`;
  const nodes = ids.map((id) => ({ id, endpoint: nextEndpoint(), clientEndpoint: nextEndpoint() }));
  const folder = scratchFolder();
  const config = join(folder, 'cluster.config.yaml');
  writeFileSync(config, stringify({ name: 'test', ...settings, nodes }));
  return { folder, config, nodes };
}

type Absent = false | null | undefined;

/** Polls until the condition gives something, and resolves with that. */
export async function waitFor<Found>(
  what: string | (() => string),
  condition: () => Found | Absent | Promise<Found | Absent>,
): Promise<Found> {
  const deadline = performance.now() + PATIENCE_MS;
  while (performance.now() < deadline) {
    const found = await condition();
    if (found !== false && found !== null && found !== undefined) return found;
    await delay(POLL_MS);
  }
  throw new Error(`Gave up waiting for ${typeof what === 'string' ? what : what()}`);
}

export function isRunning(pid: number): boolean {
  try {
    process.kill(pid, 0);
    // In a container, nothing may reap an orphan that has exited.
    return process.platform !== 'linux' || !/\) Z /.test(readFileSync(`/proc/${pid}/stat`, 'utf8'));
  } catch {
    return false;
  }
}

/** Kills every process, and removes every folder, made here since the last call. */
export async function cleanUp(): Promise<void> {
  await Promise.allSettled(children.splice(0).map((child) => child.killGroup('SIGKILL')));
  for (const folder of folders.splice(0)) rmSync(folder, { recursive: true, force: true });
}
