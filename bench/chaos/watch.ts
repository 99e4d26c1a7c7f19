import { setMaxListeners } from 'node:events';
import { appendFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as delay } from 'node:timers/promises';
import { CommandFailure } from '../../cli/failure.js';

const POLL_MS = 50;
/** Far above any recovery, even after TCP has backed off for a few faults in a row. */
const PATIENCE_MS = 60_000;
const MAX_PROBLEMS = 10;

/** Keeps a run's logs and problems, and ends its waits once there is no point in going on. */
export class Watch {
  readonly problems: string[] = [];
  private readonly halted = new AbortController();

  constructor(private readonly logDir: string) {
    setMaxListeners(0, this.halted.signal);
  }

  get isHalted(): boolean {
    return this.halted.signal.aborted;
  }

  /** Written at once, as the process may be killed at any time. */
  log(name: string, line: string): void {
    appendFileSync(join(this.logDir, `${name}.log`), `${line}\n`);
  }

  /** With the time as the nodes log it, to be read beside their logs. */
  tell(line: string, name = 'story'): void {
    this.log(name, `${new Date().toISOString()} ${line}`);
  }

  /** The run has failed, but goes on. */
  complain(problem: string): void {
    this.tell(`PROBLEM: ${problem}`);
    if (this.problems.length < MAX_PROBLEMS) this.problems.push(problem);
  }

  /** Only the first reason counts: the others follow from it. */
  halt(problem: string): void {
    if (this.isHalted) return;
    this.tell(`HALTED: ${problem}`);
    this.problems.unshift(problem);
    this.halted.abort();
  }

  sleep(ms: number): Promise<void> {
    return delay(ms, undefined, { signal: this.halted.signal });
  }

  async until(what: string, condition: () => boolean | Promise<boolean>): Promise<void> {
    const deadline = performance.now() + PATIENCE_MS;
    while (!(await condition())) {
      if (performance.now() > deadline) {
        throw new CommandFailure(`waited ${PATIENCE_MS / 1000} s in vain for ${what}`);
      }
      await this.sleep(POLL_MS);
    }
  }
}
