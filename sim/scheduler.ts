import type { Timer } from '../core/host.js';
import { settlePromises } from './settle.js';

interface Task {
  readonly time: number;
  readonly order: number;
  run: (() => void) | undefined;
}

function isBefore(left: Task, right: Task): boolean {
  return left.time === right.time ? left.order < right.order : left.time < right.time;
}

/** Simulated time: a heap of tasks, run one at a time. Ties go in order of scheduling. */
export class Scheduler {
  now = 0;
  private scheduled = 0;
  private readonly heap: Task[] = [];

  after(delayMs: number, run: () => void): Timer {
    const task: Task = { time: this.now + delayMs, order: this.scheduled++, run };
    this.push(task);
    return { cancel: () => (task.run = undefined) };
  }

  /** Runs until the condition holds, and tells whether it did so within the limit. */
  async runUntil(condition: () => boolean, limitMs: number): Promise<boolean> {
    const deadline = this.now + limitMs;
    await settlePromises();
    while (!condition()) {
      const task = this.takeNext(deadline);
      this.now = task?.time ?? deadline;
      if (!task) return condition();
      task.run?.();
      await settlePromises();
    }
    return true;
  }

  async runFor(durationMs: number): Promise<void> {
    await this.runUntil(() => false, durationMs);
  }

  /** Much quicker than `runFor`, for tasks that use no promises. */
  advance(durationMs: number): void {
    const deadline = this.now + durationMs;
    for (let task = this.takeNext(deadline); task; task = this.takeNext(deadline)) {
      this.now = task.time;
      task.run?.();
    }
    this.now = deadline;
  }

  private takeNext(deadline: number): Task | undefined {
    for (let task = this.heap[0]; task && task.time <= deadline; task = this.heap[0]) {
      this.dropFirst();
      if (task.run) return task;
    }
    return undefined;
  }

  private push(task: Task): void {
    const { heap } = this;
    let hole = heap.length;
    while (hole > 0) {
      const above = (hole - 1) >>> 1;
      const parent = heap[above];
      if (!parent || isBefore(parent, task)) break;
      heap[hole] = parent;
      hole = above;
    }
    heap[hole] = task;
  }

  private dropFirst(): void {
    const { heap } = this;
    const task = heap.pop();
    if (!task || heap.length === 0) return;
    let hole = 0;
    for (;;) {
      const [left, right] = [heap[2 * hole + 1], heap[2 * hole + 2]];
      const child = left && right && isBefore(right, left) ? right : left;
      if (!child || isBefore(task, child)) break;
      heap[hole] = child;
      hole = 2 * hole + (child === left ? 1 : 2);
    }
    heap[hole] = task;
  }
}
