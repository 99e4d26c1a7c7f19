import type { Host } from '../core/host.js';
import { Coverage } from './coverage.js';
import { Dice } from './dice.js';
import { SimDisk } from './disk.js';
import { SimNetwork } from './network.js';
import { SimProcess } from './process.js';
import { Scheduler } from './scheduler.js';
import { Trace } from './trace.js';

export interface SimHost extends Host {
  readonly clock: SimProcess;
}

/** Machines, their disks and the network between them, all driven by one seed. */
export class World {
  readonly dice: Dice;
  readonly scheduler = new Scheduler();
  readonly coverage = new Coverage();
  readonly trace: Trace;
  readonly network: SimNetwork;
  private readonly disks = new Map<string, SimDisk>();

  constructor(seed: number, print?: (line: string) => void) {
    this.dice = new Dice(seed);
    this.trace = new Trace(this.scheduler, print);
    this.network = new SimNetwork(this.dice.fork(), this.trace);
  }

  diskOf(machine: string): SimDisk {
    const disk = this.disks.get(machine) ?? new SimDisk(this.dice.fork());
    this.disks.set(machine, disk);
    return disk;
  }

  /** The host of a new process. */
  spawn(machine: string): SimHost {
    const process = new SimProcess(this.scheduler, machine);
    return {
      clock: process,
      random: this.dice.fork(),
      network: this.network.viewFrom(process),
      disk: this.diskOf(machine).viewFrom(process),
    };
  }

  /** Runs the world until the promise is settled, and gives its result. */
  async finish<T>(promise: Promise<T>, limitMs = 60_000): Promise<T> {
    let isSettled = false;
    const settle = (): void => void (isSettled = true);
    promise.then(settle, settle);
    if (await this.scheduler.runUntil(() => isSettled, limitMs)) return promise;
    throw new Error(`still pending after ${limitMs} ms of simulated time`);
  }
}
