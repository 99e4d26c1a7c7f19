import { describeError, type ErrorCode } from '../../core/errors.js';
import { TuttiError, type BroadcastOptions, type Client, type Message } from '../../index.js';
import type { Dice } from '../../sim/dice.js';
import { History } from '../../sim/history.js';
import type { Watch } from './watch.js';

/** Of all senders together. */
export const MESSAGES_PER_SECOND = 250;
/** A node's work goes by batches, so bursts keep the load light. */
const MAX_BURST = 24;
/** A sender with so many broadcasts pending leaves out its turns. */
const MAX_PENDING = 500;
const PADDINGS = [0, 0, 0, 40, 700];

/** A client that reads the whole log. One that sends too gives causal order something to judge. */
interface User {
  readonly name: string;
  readonly client: Client;
  pending: number;
  delivered: number;
}

/** Drives clients through the public calls, and records all that they see. */
export class Load {
  readonly history = new History();
  readonly counts = { acknowledged: 0, unknown: 0, rejected: 0 };
  longestPauseMs = 0;
  private readonly readers: User[] = [];
  private readonly senders: User[] = [];
  private readonly namesOfSenders = new Map<string, string>();
  private sent = 0;
  private isOn = false;
  /** Absent while there is no load whose pauses would count. */
  private pausedSince: number | undefined;

  constructor(
    private readonly watch: Watch,
    private readonly dice: Dice,
    hasTotalOrder: boolean,
  ) {
    this.history.mayRefuseKeys = !hasTotalOrder;
  }

  addReader(name: string, client: Client): void {
    this.follow(name, client);
  }

  addSender(name: string, client: Client): void {
    this.senders.push(this.follow(name, client));
  }

  begin(): void {
    this.isOn = true;
    this.pausedSince = performance.now();
    for (const sender of this.senders) {
      this.keepSending(sender).catch((error: unknown) => this.watch.halt(describeError(error)));
    }
  }

  end(): void {
    this.isOn = false;
  }

  /**
   * Every sender must get a message through. That also decides its earlier ones that timed out,
   * since they are delivered before it or never.
   */
  async getThrough(): Promise<void> {
    const waits = this.senders.map((sender) => {
      let isSettled = false;
      void this.broadcast(sender, { timeoutMs: Infinity }).then(() => (isSettled = true));
      return this.watch.until(`${sender.name} to get a message through`, () => isSettled);
    });
    await Promise.all(waits);
  }

  /** Counts messages, since under a probabilistic order positions change with the node. */
  async readUpTo(count: number): Promise<void> {
    for (const reader of this.readers) {
      const what = `${reader.name} to read ${count} messages`;
      await this.watch.until(what, () => reader.delivered >= count);
    }
  }

  /** A run that was cut short owes no progress, so only its safety is left to judge. */
  abandon(): void {
    this.endPause();
    for (const { name, pending, delivered } of this.readers) {
      this.watch.tell(`${name} has read ${delivered} messages, and has ${pending} pending`);
      this.history.crashed(name);
    }
  }

  private async keepSending(sender: User): Promise<void> {
    const { dice } = this;
    const meanBurst = (1 + MAX_BURST) / 2;
    const meanRestMs = (1000 * meanBurst * this.senders.length) / MESSAGES_PER_SECOND;
    while (this.isOn) {
      const burst = Math.min(dice.integer(1, MAX_BURST), MAX_PENDING - sender.pending);
      for (let left = burst; left > 0; left--) void this.broadcast(sender, this.drawOptions());
      await this.watch.sleep(dice.between(0, 2 * meanRestMs));
    }
  }

  private drawOptions(): BroadcastOptions {
    const { dice } = this;
    // Mostly a recent key, for senders to race for; else any, for restarted nodes to remember.
    const newestKey = Math.floor(this.sent / 20);
    const key = dice.integer(dice.chance(0.8) ? newestKey - 3 : 0, newestKey);
    return {
      topic: dice.chance(0.2) ? dice.pick(['red', 'green']) : undefined,
      id: dice.chance(0.1) ? `key ${key}` : undefined,
      timeoutMs: dice.chance(0.1) ? dice.integer(1, 2000) : Infinity,
    };
  }

  private async broadcast(sender: User, options: BroadcastOptions): Promise<void> {
    const label = `${sender.name} ${++this.sent}`;
    const payload = payloadOf(label, options.topic, this.dice.pick(PADDINGS));
    this.history.broadcast(sender.name, label, options.id);
    sender.pending++;
    try {
      const { position } = await sender.client.broadcast(payload, options);
      this.history.acknowledged(label, position);
      this.counts.acknowledged++;
      this.endPause();
    } catch (error) {
      const failure = error instanceof TuttiError ? error : undefined;
      const outcome = failure?.outcome ?? 'unknown';
      this.history.failed(label, outcome);
      this.counts[outcome]++;
      if (!this.isAskedFor(failure?.code, options)) {
        this.watch.complain(`"${label}" failed: ${describeError(error)}`);
      }
    } finally {
      sender.pending--;
    }
  }

  private isAskedFor(code: ErrorCode | undefined, { id, timeoutMs }: BroadcastOptions): boolean {
    if (code === 'TIMEOUT') return timeoutMs !== Infinity;
    return code === 'NEEDS_TOTAL_ORDER' && id !== undefined && this.history.mayRefuseKeys;
  }

  private endPause(): void {
    const now = performance.now();
    this.longestPauseMs = Math.max(this.longestPauseMs, now - (this.pausedSince ?? now));
    this.pausedSince = this.isOn ? now : undefined;
  }

  private follow(name: string, client: Client): User {
    const user: User = { name, client, pending: 0, delivered: 0 };
    this.readers.push(user);
    this.history.reader(name);
    this.read(user).catch((error: unknown) => {
      this.watch.halt(`${name} could not read: ${describeError(error)}`);
    });
    return user;
  }

  /** One loop for the whole run: resuming it through the faults is the client's job. */
  private async read(user: User): Promise<void> {
    for await (const message of user.client.messages()) this.noteDelivery(user, message);
  }

  private noteDelivery(user: User, { payload, position, sender, topic }: Message): void {
    const text = Buffer.from(payload).toString();
    const [label = '', , padding] = text.split('/');
    if (text !== payloadOf(label, topic, Number(padding))) {
      this.watch.complain(`"${label}" arrived changed at ${user.name}`);
    }
    // A sender's id is random, so it is tied to a user by the first message that bears it.
    const [name = ''] = label.split(' ');
    if (!this.namesOfSenders.has(sender)) this.namesOfSenders.set(sender, name);
    this.history.delivered(user.name, label, position, this.namesOfSenders.get(sender));
    user.delivered++;
  }
}

/** It describes itself, so that a reader can tell if it or its topic has changed. */
function payloadOf(label: string, topic: string | undefined, padding: number): string {
  return [label, topic ?? '', padding, '.'.repeat(padding)].join('/');
}
