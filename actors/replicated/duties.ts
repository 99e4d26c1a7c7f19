// What only an actor's owner does: it watches the timers, and runs the promises and the actions. Each
// outcome goes back through the log, so a later owner does again only what has none.
import { describeError } from '../../core/errors.js';
import type { Timer as HostTimer } from '../../core/host.js';
import { quote } from '../../core/text.js';
import { Cause } from '../../machines/registry/records.js';
import { effectKeys } from './ambient.js';
import { numberOf, type Actor } from './internals.js';
import type { Timer } from './saved.js';
import type { Surroundings } from './surroundings.js';
import type { Deed, Job, Tree } from './tree.js';
import { encodeValue, storableError } from './values.js';

/** Timers of the system cannot be set much further ahead. */
const LONGEST_WAIT_MS = 2 ** 30;
/** No checkpoint passes an action that has not ended, so one is waited for only so long. */
const ACTION_PATIENCE_MS = 60_000;

export interface Charge {
  readonly id: number;
  readonly name: string;
  readonly version: number;
  /** Random, so the same name and number in another cluster give another key. */
  readonly seed: string;
  readonly tree: Tree;
  timeLeft(timer: Timer): number;
}

export class Duties {
  /** The actions up to this one have ended, and the log has been told so. */
  performed: number;
  private started: number;
  private readonly unfinished = new Set<number>();
  private readonly alarms = new Map<number, HostTimer>();
  private readonly jobs = new Map<number, AbortController>();
  private readonly patience = new Set<HostTimer>();
  private isOver = false;

  constructor(
    private readonly around: Surroundings,
    private readonly charge: Charge,
    performed: number,
    private readonly onHeadway: () => void,
  ) {
    this.performed = this.started = performed;
  }

  get isPerforming(): boolean {
    return this.patience.size > 0;
  }

  /** Starts what the tree wants and is not running yet, and ends what it wants no more. */
  follow(deeds: readonly Deed[]): void {
    const { tree } = this.charge;
    for (const deed of deeds) if (deed.number > this.started && !this.isOver) this.perform(deed);
    this.report();
    if (this.isOver || this.around.closure) return;

    const timers = new Set(tree.timers.map(({ number }) => number));
    this.endWhere(
      this.alarms,
      (number) => !timers.has(number),
      (alarm) => alarm.cancel(),
    );
    const fresh = tree.timers.filter(({ number }) => !this.alarms.has(number));
    for (const timer of fresh.sort((left, right) => left.due - right.due)) {
      this.arm(timer, this.charge.timeLeft(timer));
    }

    const jobs = new Map(tree.jobs.map((job) => [numberOf(job.actor), job]));
    this.endWhere(
      this.jobs,
      (number) => !jobs.has(number),
      (controller) => controller.abort(),
    );
    for (const [number, job] of jobs) if (!this.jobs.has(number)) void this.run(number, job);
  }

  end(): void {
    this.isOver = true;
    this.endWhere(
      this.alarms,
      () => true,
      (alarm) => alarm.cancel(),
    );
    this.endWhere(
      this.jobs,
      () => true,
      (controller) => this.around.clock.defer(() => controller.abort()),
    );
    for (const timer of this.patience) timer.cancel();
  }

  private endWhere<Item>(
    items: Map<number, Item>,
    isEnded: (number: number) => boolean,
    end: (item: Item) => void,
  ): void {
    for (const [number, item] of items) {
      if (!isEnded(number)) continue;
      items.delete(number);
      end(item);
    }
  }

  private selfFor(actor: Actor, effect: string): Actor {
    const self = Object.create(actor) as Actor;
    effectKeys.set(self, `${this.charge.seed}-${this.charge.id}-${effect}`);
    return self;
  }

  private perform({ number, numbered, name, self, run }: Deed): void {
    const { clock, logger } = this.around;
    const complain = (problem: string): void =>
      void logger.error(`The action ${quote(name)} of actor ${quote(this.charge.name)} ${problem}`);
    const threw = (error: unknown): void =>
      complain(`threw, and is not run again: ${describeError(error)}`);
    this.started = number;
    try {
      const result = run(this.selfFor(self, `a${number}-${numbered}`));
      if (typeof (result as Partial<PromiseLike<unknown>> | undefined)?.then !== 'function') return;
      const finish = (hasRun = true): void => {
        timer.cancel();
        this.patience.delete(timer);
        if (hasRun && this.unfinished.delete(number)) this.report();
      };
      // The stop itself may have made it fail, so it is left for the next owner.
      const fail = (error: unknown): void => {
        if (!this.around.closure) threw(error);
        finish(!this.around.closure);
      };
      const timer = clock.after(ACTION_PATIENCE_MS, () => {
        complain(`has not ended in ${ACTION_PATIENCE_MS / 1000} s, and now counts as run.`);
        finish();
      });
      this.patience.add(timer);
      this.unfinished.add(number);
      Promise.resolve(result).then(() => finish(), fail);
    } catch (error) {
      if (this.around.closure) this.unfinished.add(number);
      else threw(error);
    }
  }

  private report(): void {
    const [oldest] = this.unfinished;
    const actions = oldest === undefined ? this.started : oldest - 1;
    if (actions <= this.performed || this.isOver) return;
    this.performed = actions;
    this.around.courier.insist({ type: 'performed', id: this.charge.id, actions });
    this.onHeadway();
  }

  private arm(timer: Timer, leftMs: number): void {
    const waitMs = Math.max(0, Math.min(leftMs, LONGEST_WAIT_MS));
    const alarm = this.around.clock.after(waitMs, () => {
      if (leftMs > waitMs) this.arm(timer, leftMs - waitMs);
      else
        this.submit(Cause.TIMER, timer.number, '', timer.due, () => this.alarms.has(timer.number));
    });
    this.alarms.set(timer.number, alarm);
  }

  private async run(number: number, { actor, create }: Job): Promise<void> {
    const controller = new AbortController();
    const { signal } = controller;
    const { tree } = this.charge;
    this.jobs.set(number, controller);
    let outcome: [Cause, string];
    try {
      const { system, _snapshot: snapshot } = actor;
      const self = this.selfFor(actor, `p${number}`);
      const output = await create({
        input: snapshot.input,
        self,
        system,
        signal,
        emit: () => undefined,
      });
      outcome = [
        Cause.RESOLVED,
        this.around.withinLimit('its output', encodeValue('output', output, tree)),
      ];
    } catch (error) {
      if (this.around.closure) return;
      outcome = [Cause.REJECTED, this.encodeError(error)];
    }
    if (this.jobs.get(number) !== controller) return;
    // As in XState, the signal of a promise that has settled never aborts.
    const settled = new AbortController();
    this.jobs.set(number, settled);
    this.submit(outcome[0], number, outcome[1], 0, () => !settled.signal.aborted);
  }

  private encodeError(error: unknown): string {
    try {
      return this.around.withinLimit('its error', encodeValue('error', storableError(error)));
    } catch (tooLarge) {
      return encodeValue('error', tooLarge);
    }
  }

  private submit(
    cause: Cause,
    subject: number,
    text: string,
    notBefore: number,
    isWanted: () => boolean,
  ): void {
    const { id, version } = this.charge;
    const date = Math.max(notBefore, this.around.clock.date());
    this.around.courier.insist({ type: 'step', id, version, cause, date, subject, text }, isWanted);
  }
}
