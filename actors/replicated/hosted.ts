import type { AnyActorLogic, AnyEventObject } from 'xstate';
import { describeError, TuttiError } from '../../core/errors.js';
import { quote } from '../../core/text.js';
import type { ActorEntry } from '../../machines/registry/actor-entry.js';
import { Cause, type RecordOf, type Step } from '../../machines/registry/records.js';
import { Audience } from './audience.js';
import { Checkpoints } from './checkpoints.js';
import { Duties, type Charge } from './duties.js';
import { deleted, outdated, unloadable } from './errors.js';
import type { Snapshot } from './internals.js';
import { FOR_GOOD } from './patience.js';
import type { Timer } from './saved.js';
import { digestOf } from './state-text.js';
import { failureOfStep, takeStep } from './steps.js';
import type { Surroundings } from './surroundings.js';
import { Tree, type Deed, type Outcome } from './tree.js';
import { encodeValue } from './values.js';

export interface Stagehand extends Surroundings {
  /** Calls `attend` at the end of the turn, outside the step that applies the log. */
  attendTo(hosted: Hosted): void;
  /** Calls `rest` once it has taken no step for a while. */
  noteActivity(hosted: Hosted): void;
  forget(hosted: Hosted): void;
  releaseIfUnhosted(id: number): void;
}

/** This node's replica of one actor. It is always as far as the registry's entry. */
export class Hosted implements Charge {
  readonly id: number;
  readonly name: string;
  readonly version: number;
  readonly seed: string;
  readonly tree: Tree;
  readonly audience: Audience<Snapshot | undefined>;
  /** Why it is no longer hosted. */
  ending: TuttiError | undefined;
  /** Of the last step, for whoever sent that. */
  outcome: Outcome | undefined;
  private steps = 0;
  /** The actions that are not known to have run. Any host may have to run them. */
  private deeds: Deed[] = [];
  private duties: Duties | undefined;
  private readonly checkpoints: Checkpoints;
  private isRejoining = false;
  /** For the timers that it saw being set: when they are due, by this node's steady clock. */
  private deadlines: Map<number, number> | undefined;

  /** Throws if the machine cannot take up the stored state. */
  constructor(
    private readonly around: Stagehand,
    private entry: ActorEntry,
    readonly logic: AnyActorLogic,
  ) {
    const { id, name, version, seed } = entry;
    this.id = id;
    this.name = name;
    this.version = version;
    this.seed = seed;
    this.audience = new Audience(name, around.logger);
    this.checkpoints = new Checkpoints(around, this);
    this.tree = new Tree({
      name,
      logic,
      sentFromOutside: (target, event) => this.sendWithin(target, event),
      moved: (microstep) => around.watcher?.(name, microstep),
    });
    this.load();
    if (this.tree.snapshot?.status !== 'active') this.audience.end();
  }

  /** The session that runs its timers, promises and actions. */
  get owner(): string | undefined {
    return this.entry.hosts[0];
  }

  /** The sessions that it cannot go on without. */
  get keepers(): string[] {
    return [this.owner ?? [], this.entry.upgrader ?? []].flat();
  }

  get performed(): number {
    return this.entry.performed;
  }

  get isPerforming(): boolean {
    return this.duties?.isPerforming ?? false;
  }

  /** A delay counts from when its event took effect, which may be long after that was sent. */
  noteTimers(earlier: readonly Timer[], isFresh: boolean): void {
    const now = this.around.clock.now();
    const newest = earlier.at(-1)?.number ?? 0;
    const deadlines = new Map<number, number>();
    for (const { number, delay } of this.tree.timers) {
      const deadline = isFresh && number > newest ? now + delay : this.deadlines?.get(number);
      if (deadline !== undefined) deadlines.set(number, deadline);
    }
    this.deadlines = deadlines;
  }

  /** Clocks differ, but a timer that was loaded has at most its whole delay to go. */
  timeLeft({ number, delay, due }: Timer): number {
    const { clock } = this.around;
    const deadline = this.deadlines?.get(number);
    return deadline === undefined ? Math.min(delay, due - clock.date()) : deadline - clock.now();
  }

  /** Throws if the event could not be stored. */
  stepFor(event: AnyEventObject, target = 0): RecordOf<'step'> {
    const { id, version, around } = this;
    const text = around.withinLimit('the event', encodeValue('event', event, this.tree));
    return {
      type: 'step',
      id,
      version,
      cause: Cause.EVENT,
      date: around.clock.date(),
      subject: target,
      text,
    };
  }

  /** `isFresh`: it has only just taken effect, and is not one that this node had missed. */
  noteStep(step: Step, isFresh: boolean): void {
    const { tree, checkpoints, around, steps } = this;
    const { timers, hasChildren } = tree;
    const outcome = this.guarded(() => this.take(step));
    this.outcome = outcome;
    if (!outcome || this.steps === steps) return;
    if (timers !== tree.timers) this.noteTimers(timers, isFresh);
    if (checkpoints.isDue(this.entry)) {
      if (this.duties) checkpoints.hold(this.steps);
      else checkpoints.noteDigest(this.steps);
      if (this.duties) around.attendTo(this);
    }
    if (this.duties) {
      around.noteActivity(this);
      if (this.deeds.length > 0 || timers !== tree.timers || hasChildren || tree.hasChildren)
        around.attendTo(this);
    }
    if (outcome.isDone) {
      for (const event of outcome.emitted) this.audience.emit(event);
      this.show();
    } else if (step.cause !== Cause.EVENT || step.subject !== 0) {
      const cause =
        step.cause === Cause.TIMER
          ? 'a timer'
          : step.cause === Cause.EVENT
            ? 'an event to a child'
            : 'the end of a promise';
      around.logger.error(`On ${cause}, ${failureOfStep(this.name, outcome.error).message}`);
    }
  }

  notePerformed(): void {
    const { performed } = this.entry;
    const due = this.deeds.findIndex(({ number }) => number > performed);
    this.deeds.splice(0, due < 0 ? this.deeds.length : due);
  }

  /** What is stored is what any restart would take up, so a replica that differs takes it up now. */
  noteCheckpoint(isOwn: boolean): void {
    const { base, checkpoint, version } = this.entry;
    if (version !== this.version) this.end(outdated(this.name, this.version, version));
    else if (!isOwn && this.hasDiverged(base, digestOf(checkpoint))) this.reload();
    this.checkpoints.dropDigestsUpTo(base);
  }

  noteAudit({ steps, digest }: RecordOf<'audit'>): void {
    if (!this.duties) this.hasDiverged(steps, digest);
  }

  /** Its place among the hosts may have changed. One that was taken for dead joins again, last. */
  noteHosts(): void {
    const { around, entry, id, name, version } = this;
    if (this.ending) return;
    if (this.owner !== around.session) this.stepDown();
    else if (!this.duties) {
      this.duties = new Duties(around, this, entry.performed, () => around.attendTo(this));
      around.attendTo(this);
      around.noteActivity(this);
    }
    if (entry.hosts.includes(around.session) || this.isRejoining) return;
    this.isRejoining = true;
    const rejoin = {
      type: 'open',
      name,
      node: around.self,
      version,
      id,
      date: 0,
      seed: '',
      input: '',
    } as const;
    around.courier.insist(
      rejoin,
      () => !this.ending,
      () => {
        this.isRejoining = false;
        around.clock.defer(() => this.noteHosts());
      },
    );
  }

  /** The node has loaded its state afresh, perhaps from a peer's snapshot. */
  follow(entry: ActorEntry | undefined): void {
    if (!entry) this.end(deleted(this.name));
    else if (entry.version !== this.version)
      this.end(outdated(this.name, this.version, entry.version));
    else {
      this.entry = entry;
      if (entry.steps !== this.steps) this.reload();
      this.notePerformed();
      this.noteHosts();
    }
  }

  attend(): void {
    const { duties, checkpoints } = this;
    duties?.follow(this.deeds.slice());
    if (!duties || duties !== this.duties) return;
    checkpoints.release(duties.performed);
    // An upgrade waits for a checkpoint that leaves no step over.
    if (this.entry.isFrozen) this.rest();
  }

  /** Tells whether nothing more is needed until its next step. */
  rest(isLastChance = this.entry.isFrozen): boolean {
    return !this.duties || this.checkpoints.settle(this.entry, this.duties.performed, isLastChance);
  }

  end(reason: TuttiError): void {
    if (this.ending) return;
    this.ending = reason;
    this.stepDown();
    this.around.forget(this);
    this.audience.disband(reason);
  }

  /** Ends it here, and lets the next host take over. */
  release(reason: TuttiError): void {
    if (this.ending) return;
    this.end(reason);
    this.around.releaseIfUnhosted(this.id);
  }

  private stepDown(): void {
    if (!this.duties) return;
    this.duties.end();
    this.duties = undefined;
    this.checkpoints.forget();
  }

  private take(step: Step): Outcome {
    const outcome = takeStep(this.tree, this.seed, ++this.steps, step);
    if (outcome.isDone) {
      for (const deed of outcome.deeds)
        if (deed.number > this.entry.performed) this.deeds.push(deed);
    } else if (step.cause === Cause.CREATED) throw outcome.error;
    return outcome;
  }

  private load(): void {
    const { base, checkpoint, tail, audit } = this.entry;
    this.steps = base;
    this.deeds = [];
    this.checkpoints.forget();
    try {
      if (base > 0) this.tree.restore(Buffer.from(checkpoint).toString());
      for (const step of tail) {
        this.take(step);
        if (audit?.steps === this.steps) this.hasDiverged(audit.steps, audit.digest);
      }
    } catch (error) {
      throw unloadable(this.name, error);
    }
  }

  private reload(): void {
    this.guarded(() => {
      this.load();
      this.show();
    });
    if (!this.duties) return;
    this.around.attendTo(this);
    this.around.noteActivity(this);
  }

  /** A state that this machine cannot take up must not stop the node. */
  private guarded<Result>(work: () => Result): Result | undefined {
    try {
      return work();
    } catch (error) {
      const reason = error instanceof TuttiError ? error : unloadable(this.name, error);
      this.around.logger.error(
        `This node hosts actor ${quote(this.name)} no more: ${reason.message}`,
      );
      this.release(reason);
      return undefined;
    }
  }

  private show(): void {
    const { snapshot } = this.tree;
    this.audience.show(snapshot);
    if (snapshot?.status !== 'active') this.audience.end();
  }

  private hasDiverged(steps: number, digest: number): boolean {
    const differs = this.checkpoints.differs(steps, digest, this.steps);
    if (differs) this.around.diverged({ actor: this.name, steps });
    return differs;
  }

  /** As when an action calls `self.send`. Nobody waits for it, so a failure can only be logged. */
  private sendWithin(target: number, event: AnyEventObject): void {
    const { courier, logger } = this.around;
    const complain = (error: unknown): void =>
      void logger.error(
        `An event that was sent within actor ${quote(this.name)} has failed: ${describeError(error)}`,
      );
    const answered = (answer: string): void => {
      if (answer === 'done' && target === 0 && this.outcome?.isDone === false)
        complain(this.outcome.error);
      else if (answer === 'outdated' || answer === 'full')
        complain('the actor takes no events now');
    };
    if (!this.ending) courier.send(this.stepFor(event, target), FOR_GOOD, answered, complain);
  }
}
