import type { Clock, Timer } from '../core/host.js';
import type { Scheduler } from './scheduler.js';

/** Long enough for frames that arrive together to share a turn. */
const TURN_MS = 0.01;
const FIRST_DATE = 1e12;

interface Alarm {
  readonly dueAt: number;
  readonly callback: () => void;
  timer: Timer | undefined;
}

/** One life of a program. All that happens to it comes through here, and stops when it dies. */
export class SimProcess implements Clock {
  isAlive = true;
  private held: (() => void)[] | undefined;
  private readonly alarms = new Set<Alarm>();
  private offsetMs = 0;
  private dateOffsetMs = 0;
  private latest = 0;
  private readonly mourners: ((isSilent: boolean) => void)[] = [];

  constructor(
    private readonly scheduler: Scheduler,
    /** The machine that it runs on: what partitions separate. */
    readonly machine: string,
  ) {}

  now(): number {
    this.latest = Math.max(this.latest, this.scheduler.now + this.offsetMs);
    return this.latest;
  }

  date(): number {
    return Math.floor(FIRST_DATE + this.scheduler.now + this.offsetMs + this.dateOffsetMs);
  }

  after(delayMs: number, callback: () => void): Timer {
    const alarm: Alarm = { dueAt: this.now() + delayMs, callback, timer: undefined };
    this.alarms.add(alarm);
    this.arm(alarm);
    return {
      cancel: () => {
        alarm.timer?.cancel();
        this.alarms.delete(alarm);
      },
    };
  }

  defer(callback: () => void): void {
    this.interrupt(TURN_MS, callback);
  }

  /** Something from outside, which takes its time whatever this process's clock says. */
  interrupt(delayMs: number, callback: () => void): Timer {
    return this.scheduler.after(delayMs, () => this.run(callback));
  }

  /** Forward, timers fire early. Backward, the clock stands still until it has caught up. */
  stepClock(byMs: number): void {
    this.now();
    this.offsetMs += byMs;
    for (const alarm of this.alarms) this.arm(alarm);
  }

  /** As when the machine's time is set, which no timer notices. */
  stepDate(byMs: number): void {
    this.dateOffsetMs += byMs;
  }

  pause(): void {
    this.held ??= [];
  }

  resume(): void {
    const held = this.held ?? [];
    this.held = undefined;
    for (const callback of held) this.interrupt(0, callback);
  }

  /** A silent death, as in a power cut, closes no connection. */
  kill(isSilent: boolean): void {
    this.isAlive = false;
    for (const mourner of this.mourners.splice(0)) mourner(isSilent);
  }

  onDeath(mourner: (isSilent: boolean) => void): void {
    this.mourners.push(mourner);
  }

  private arm(alarm: Alarm): void {
    alarm.timer?.cancel();
    const delayMs = Math.max(0, alarm.dueAt - this.scheduler.now - this.offsetMs);
    alarm.timer = this.interrupt(delayMs, () => {
      if (!this.alarms.delete(alarm)) return;
      this.latest = Math.max(this.latest, alarm.dueAt);
      alarm.callback();
    });
  }

  private run(callback: () => void): void {
    if (!this.isAlive) return;
    if (this.held) this.held.push(callback);
    else callback();
  }
}
