import type { Group } from '../../actors/agreement/api.js';
import type { Node } from '../../actors/api.js';
import { describeError, TuttiError, type ErrorCode } from '../../core/errors.js';
import type { Dice } from '../dice.js';
import { isInjected } from '../injected.js';
import type { SimNode } from '../node.js';
import type { Workload } from '../workload.js';
import type {
  AnnouncementMinute,
  Call,
  CommitMinute,
  DecisionMinute,
  Minute,
  Minutes,
  Span,
  Stay,
} from './minutes.js';
import { textOf } from './outcomes.js';

const FOR_GOOD = { timeoutMs: Infinity };
const RETRY_MS = 400;
const SEND_PAUSE_MS = 400;
const POLL_MS = 50;
const MOST_FORGETS = 2;
/** What a message to the group may meet, when its sender's view or stay is over. */
const TOO_LATE: readonly ErrorCode[] = ['VIEW_CHANGED', 'EXCLUDED', 'TRIMMED'];
const TOO_LATE_OR_UNORDERED: readonly ErrorCode[] = [...TOO_LATE, 'NEEDS_TOTAL_ORDER'];

export interface Venue {
  readonly dice: Dice;
  readonly minutes: Minutes;
  readonly workload: Workload;
  readonly problems: string[];
  readonly now: number;
  /** Nobody tries anything again. */
  readonly isOver: boolean;
}

/** The program of one life of a node. */
export class Party {
  readonly id: string;
  /** The calls that have yet to end. */
  readonly pending = new Set<{ readonly what: string }>();
  group: Group | undefined;

  constructor(
    private readonly venue: Venue,
    readonly life: SimNode,
    private readonly api: Node,
  ) {
    this.id = api.id;
  }

  decide(minute: DecisionMinute, value: string, delayMs: number, forgets: boolean): void {
    const { key } = minute;
    this.call(`UFC1: decide ${key}`, delayMs, () =>
      this.ask(minute, value, forgets, async () => {
        const outcome = textOf(await this.api.decide(key, value, FOR_GOOD));
        if (this.life.context?.replica.registry.agreements.takesPicks(key))
          this.venue.minutes.fastDecisions++;
        return outcome;
      }),
    );
  }

  /** Each call of the sender has another message. */
  hear(minute: AnnouncementMinute, sendersDelayMs: number, forgets: boolean): void {
    const { key, sender } = minute;
    const isSender = sender === this.id;
    this.call(`TRB4: announcement ${key}`, isSender ? sendersDelayMs : 0, () => {
      const payload = isSender ? `message ${minute.calls.length}` : undefined;
      return this.ask(minute, payload, forgets, async () => {
        const end = await (payload
          ? this.api.announce(key, payload, FOR_GOOD)
          : this.api.announcement(key, sender, FOR_GOOD));
        return end.outcome === 'delivered' ? textOf(end.payload) : null;
      });
    });
  }

  vote(minute: CommitMinute, vote: boolean, delayMs: number, forgets: boolean): void {
    const { key, participants } = minute;
    if (!participants.includes(this.id)) return;
    this.call(`NBAC2: commit ${key}`, delayMs, () =>
      this.ask(minute, vote, forgets, () =>
        this.api.commit(key, { participants, vote, ...FOR_GOOD }),
      ),
    );
  }

  onceLogHas(index: number, then: () => void): void {
    this.call(`catching up with entry ${index}`, 0, async () => {
      while ((this.life.context?.replica.log.length ?? 0) < index)
        await new Promise<void>((resolve) => this.life.process.interrupt(POLL_MS, resolve));
      then();
    });
  }

  /** And again whenever its stay has ended. */
  join(delayMs: number): void {
    if (this.life.self.topics) return;
    this.call('joining the group', delayMs, async () => {
      const group = (this.group = await this.api.joinGroup(FOR_GOOD));
      this.keepSending(group);
      void this.follow(group);
    });
  }

  leave(): void {
    const { group } = this;
    if (group) this.call('leaving the group', 0, () => group.leave(FOR_GOOD));
  }

  private async ask<Offer, Outcome>(
    minute: Minute<Offer, Outcome>,
    offer: Offer | undefined,
    forgets: boolean,
    work: () => Promise<Outcome>,
  ): Promise<void> {
    const from = this.life.context?.replica.log.length ?? 0;
    const beganAt = this.venue.now;
    const call: Call<Offer, Outcome> = { node: this.id, from, to: Infinity, beganAt, offer };
    minute.calls.push(call);
    call.outcome = await this.during(call, work);
    if (!forgets || minute.forgets.length >= MOST_FORGETS || !this.venue.workload.isBusy) return;
    const span = { node: this.id, from: call.from, to: Infinity };
    minute.forgets.push(span);
    this.call(`forget ${minute.key}`, 0, async () => {
      await this.during(span, () => this.api.forget(minute.key, FOR_GOOD));
    });
  }

  /** A node that sets its folder aside goes through the log again, and may meet any era. */
  private async during<Result>(span: Span, work: () => Promise<Result>): Promise<Result> {
    const folder = this.life.context?.replica.folderId;
    const result = await work();
    const replica = this.life.context?.replica;
    if (replica && replica.folderId === folder) span.to = replica.log.length;
    else span.from = 0;
    return result;
  }

  private async follow(group: Group): Promise<void> {
    const { minutes, workload } = this.venue;
    const stay: Stay = { node: this.id, events: [] };
    minutes.stays.push(stay);
    try {
      for await (const event of group) {
        if (event.type === 'view') stay.events.push(event);
        else stay.events.push({ position: event.position, label: labelOf(event.payload) });
      }
      stay.ending = 'left';
    } catch (error) {
      const { code, firstPosition } = error as TuttiError;
      stay.ending = code;
      const isLoss = (code === 'TRIMMED' || firstPosition) && workload.witness?.expectsLoss;
      if (code !== 'EXCLUDED' && !isLoss) this.noteFailure("the group's loop", error);
    }
    this.group = undefined;
    if (!this.venue.isOver) this.join(this.venue.dice.between(0, RETRY_MS));
  }

  /** As the node's user, so that the checks of every broadcast hold for these too. */
  private keepSending(group: Group): void {
    const { dice, minutes, workload } = this.venue;
    const { process } = this.life;
    process.interrupt(dice.between(0, SEND_PAUSE_MS), () => {
      const user = workload.users.find((each) => each.process === process);
      if (!user || !workload.isBusy || this.group !== group) return;
      const excuses = workload.mayRefuseAgreement ? TOO_LATE_OR_UNORDERED : TOO_LATE;
      workload.broadcast(user, {}, excuses, (payload) => {
        minutes.sentIn.set(labelOf(payload), group.view.id);
        return group.broadcast(payload).catch((error: unknown) => {
          if ((error as TuttiError).code === 'VIEW_CHANGED') minutes.refused.add(labelOf(payload));
          throw error;
        });
      });
      if (dice.chance(0.03)) this.leave();
      else this.keepSending(group);
    });
  }

  /** The others wait for a node that is up, so it does its part once the order is total again. */
  private call(what: string, delayMs: number, work: () => Promise<void>): void {
    const call = { what };
    this.pending.add(call);
    this.life.process.interrupt(delayMs, () => {
      void work()
        .catch((error: unknown) => {
          this.noteFailure(what, error);
          const isUnordered = error instanceof TuttiError && error.code === 'NEEDS_TOTAL_ORDER';
          if (isUnordered && !this.venue.isOver) this.call(what, RETRY_MS, work);
        })
        .finally(() => this.pending.delete(call));
    });
  }

  private noteFailure(what: string, error: unknown): void {
    const code = error instanceof TuttiError ? error.code : 'INTERNAL';
    const { excuses, mayRefuseAgreement } = this.venue.workload;
    if (isInjected(error) || (code === 'NEEDS_TOTAL_ORDER' && mayRefuseAgreement)) return;
    if (code !== 'SENDER_EXPIRED' && excuses.has(code)) return;
    this.venue.problems.push(`${what} failed on ${this.id}: ${describeError(error)}`);
  }
}

function labelOf(payload: string | Uint8Array): string {
  return Buffer.from(payload).toString().split('/')[0] ?? '';
}
