import type { BroadcastOptions, Client, Gap } from '../actors/api.js';
import { describeError, TuttiError, type ErrorCode } from '../core/errors.js';
import type { Dice } from './dice.js';
import { History } from './history.js';
import { isInjected } from './injected.js';
import type { SimProcess } from './process.js';
import { TOPICS } from './settings.js';
import type { TopicReaders } from './topic-readers.js';
import type { Witness } from './witness.js';
import type { World } from './world.js';

const SHARED_KEYS = 40;

/** A program that uses the cluster: it reads the whole log or its node's topics, and broadcasts now and then. */
export interface User {
  readonly name: string;
  readonly api: Pick<Client, 'broadcast' | 'messages'>;
  readonly process: SimProcess;
  readonly readsAll: boolean;
  sent: number;
  pending: number;
  /** How many messages it has been given, or told that it will not be. */
  passed: number;
  /** Their labels. */
  readonly had: Set<string>;
  /** While this is pending, it takes no message. */
  stall?: Promise<void>;
}

/** Drives users through the public calls, and records all that they see. */
export class Workload {
  readonly history = new History();
  /** What no user should have met, whatever the guarantees. */
  readonly surprises: string[] = [];
  acknowledged = 0;
  gaps = 0;
  floods = 0;
  /** How often a reader was told that retention had overtaken it. */
  overtaken = 0;
  /** Set if messages may be dropped or lost. */
  witness: Witness | undefined;
  /** Set if some nodes have topics. */
  topicReaders: TopicReaders | undefined;
  highestPosition = 0;
  isBusy = true;
  /** Set if the order was ever one of `uniform: false`. */
  mayLoseMessages = false;
  /** Set if the order was ever one that may have gaps, or no total one. */
  mayRefuseAgreement = false;
  /** Failures that the faults of this run may cause in any broadcast. */
  readonly excuses = new Set<ErrorCode>();
  private readonly all: User[] = [];
  private readonly namesOfSenders = new Map<string, string>();
  private readonly dice: Dice;

  constructor(
    private readonly world: World,
    private readonly pauseMs: number,
  ) {
    this.dice = world.dice.fork();
  }

  get users(): User[] {
    return this.all.filter(({ process }) => process.isAlive);
  }

  add(api: User['api'], process: SimProcess, topics?: readonly string[]): void {
    if (!process.isAlive) return;
    const name = `${process.machine}#${this.all.length}`;
    const user: User = {
      name,
      api,
      process,
      readsAll: !topics,
      sent: 0,
      pending: 0,
      passed: 0,
      had: new Set(),
    };
    this.all.push(user);
    process.onDeath(() => this.history.crashed(name));
    if (topics) this.topicReaders?.add(api, { name, process, topics });
    else this.readAll(user);
    this.keepBroadcasting(user);
  }

  /** `excuses` are the failures that the options, or that way to send, ask for. */
  broadcast(
    user: User,
    options: BroadcastOptions = {},
    excuses: readonly ErrorCode[] = [],
    send: User['api']['broadcast'] = (...given) => user.api.broadcast(...given),
  ): void {
    const padding = '.'.repeat(this.dice.pick([0, 0, 0, 40, 700]));
    const label = `${user.name} ${++user.sent}`;
    const { history } = this;
    history.broadcast(user.name, label, options.id);
    user.pending++;
    send(`${label}/${padding.length}/${padding}`, options)
      .then(({ position }) => {
        history.acknowledged(label, position);
        this.acknowledged++;
        this.highestPosition = Math.max(this.highestPosition, position);
      })
      .catch((error: unknown) => {
        const { code, outcome } = error instanceof TuttiError ? error : { code: undefined };
        history.failed(label, outcome ?? 'unknown');
        const isExcused = code !== undefined && (excuses.includes(code) || this.excuses.has(code));
        if (!isExcused && !isInjected(error))
          this.surprises.push(`"${label}" failed: ${describeError(error)}`);
      })
      .finally(() => user.pending--);
  }

  /** Gives the cure. */
  stall(user: User): () => void {
    let resume = (): void => undefined;
    this.world.trace.tell(user.name, 'stops reading');
    user.stall = new Promise((resolve) => (resume = resolve));
    return () => void user.process.interrupt(0, resume);
  }

  private readAll(user: User): void {
    const { name } = user;
    this.history.reader(name);
    this.read(user).catch((error: unknown) => {
      if (error instanceof TuttiError && error.code === 'REMOVED' && this.excuses.has(error.code))
        return;
      if (!isInjected(error))
        this.surprises.push(`${name} could not read: ${describeError(error)}`);
    });
  }

  private keepBroadcasting(user: User): void {
    user.process.interrupt(this.dice.between(0, 2 * this.pauseMs), () => {
      if (!this.isBusy) return;
      const turns = this.dice.pick([1, 1, 1, 4]);
      for (let turn = 0; turn < turns; turn++) {
        user.process.interrupt(turn * this.dice.between(0, 1), () => this.broadcastSome(user));
      }
      this.keepBroadcasting(user);
    });
  }

  private broadcastSome(user: User): void {
    // A late one could be on a node that is about to be left lame.
    if (!this.isBusy) return;
    const { dice } = this;
    for (let left = dice.pick([1, 1, 2, 3]); left > 0; left--) {
      const topic = dice.chance(this.topicReaders ? 0.6 : 0.2) ? dice.pick(TOPICS) : undefined;
      const id = dice.chance(0.1) ? `key ${dice.integer(1, SHARED_KEYS)}` : undefined;
      const impatience = dice.fraction();
      if (impatience < 0.05) {
        const controller = new AbortController();
        user.process.after(dice.pick([0, 1, 200]), () => controller.abort());
        this.broadcast(user, { topic, id, signal: controller.signal }, ['ABORTED']);
      } else if (impatience < 0.1) {
        this.broadcast(user, { topic, id, timeoutMs: dice.between(1, 500) }, ['TIMEOUT']);
      } else {
        this.broadcast(user, { topic, id });
      }
    }
  }

  private async read(user: User): Promise<void> {
    for (;;) {
      try {
        await this.readOn(user);
        return;
      } catch (error) {
        const first = error instanceof TuttiError ? error.firstPosition : undefined;
        if (first === undefined || !this.witness?.expectsLoss) throw error;
        this.credit(user, this.witness.labels.slice(0, first - 1));
      }
    }
  }

  private credit(user: User, dropped: readonly string[]): void {
    const { had } = user;
    this.overtaken++;
    const missed = dropped.filter((label) => !had.has(label));
    if (missed.length === 0 && !this.mayLoseMessages)
      this.surprises.push(`${user.name} was told of a loss, and had missed nothing`);
    for (const label of missed) {
      had.add(label);
      this.history.delivered(user.name, label, ++user.passed);
    }
    user.passed = dropped.length;
    this.highestPosition = Math.max(this.highestPosition, user.passed);
  }

  private async readOn(user: User): Promise<void> {
    const { had } = user;
    const onGap = ({ from, to }: Gap): void => {
      this.history.skipped(user.name, from, to);
      this.gaps++;
      user.passed += to - from + 1;
      for (const label of this.witness?.labels.slice(from - 1, to) ?? []) had.add(label);
    };
    for await (const { payload, position, sender } of user.api.messages({
      from: user.passed + 1,
      onGap,
    })) {
      const text = Buffer.from(payload).toString();
      const [label = '', length, padding] = text.split('/');
      if (padding !== '.'.repeat(Number(length))) this.surprises.push(`"${label}" arrived changed`);
      this.history.delivered(user.name, label, position, this.nameOf(sender, label));
      had.add(label);
      this.world.trace.absorb(text);
      user.passed++;
      this.highestPosition = Math.max(this.highestPosition, position);
      const { stall } = user;
      user.stall = undefined;
      if (stall) await stall;
    }
  }

  /** A sender's id is random, so it is tied to a user by the first message that bears it. */
  private nameOf(sender: string, label: string): string {
    const [name = ''] = label.split(' ');
    const [machine = ''] = name.split('#');
    const known = this.namesOfSenders.get(sender);
    if (known === undefined && sender.startsWith(`${machine}-`))
      this.namesOfSenders.set(sender, name);
    return this.namesOfSenders.get(sender) ?? sender;
  }
}
