// A dissemination strategy alone, on thousands of members: its own charts, with no log, no ordering
// and no repair. Messages pass as objects, and a member that crashes just falls silent.
import type { AnyStateMachine } from 'xstate';
import { DEFAULT_TIMING, type Timing } from '../../core/cluster.js';
import { invariant } from '../../core/errors.js';
import { WHOLE_FEED } from '../../core/feeds.js';
import type { Clock } from '../../core/host.js';
import { NO_BYTES } from '../../core/log.js';
import { keyOf } from '../../dissemination/common/ids.js';
import { Roll, type Enrolled } from '../../dissemination/roll.js';
import type { Parcel } from '../../transport/messages.js';
import type { Dice } from '../dice.js';
import { Scheduler } from '../scheduler.js';
import { OverlayMember } from './member.js';
import { OverlayNetwork, type Conditions } from './network.js';

export interface OverlaySetting extends Conditions {
  readonly charts: readonly AnyStateMachine[];
  /** More input for the charts, to set a paper's parameters. */
  readonly options?: object;
  readonly members: number;
  readonly describe?: (member: number) => Partial<Omit<Enrolled, 'id'>>;
  /** So many of the first members; one by default. The very first is the source. */
  readonly acceptors?: number;
  readonly timing?: Timing;
  readonly parcelBytes?: number;
}

export interface Publication {
  readonly parcel: Parcel;
  readonly from: string;
  readonly at: number;
}

/** What became of some publications among the plain members that were up from then until now. */
export interface Outcome {
  readonly due: number;
  /** Of each delivery, least first. */
  readonly delaysMs: number[];
  /** Deliveries made, of those due. */
  readonly share: number;
}

export function memberId(member: number): string {
  return `m${String(member).padStart(5, '0')}`;
}

export class OverlayWorld {
  readonly ids: readonly string[];
  readonly acceptors: readonly string[];
  readonly timing: Timing;
  readonly clock: Clock;
  readonly network: OverlayNetwork;
  readonly up = new Map<string, OverlayMember>();
  readonly publications: Publication[] = [];
  readonly failures: unknown[] = [];
  roll: Roll;
  source: string;
  private readonly scheduler = new Scheduler();
  private readonly entries: Parcel[][] = [];
  private readonly value: Uint8Array;

  constructor(
    private readonly dice: Dice,
    private readonly setting: OverlaySetting,
  ) {
    const { scheduler } = this;
    this.ids = Array.from({ length: setting.members }, (_, member) => memberId(member));
    this.acceptors = this.ids.slice(0, setting.acceptors ?? 1);
    this.source = memberId(0);
    this.timing = setting.timing ?? DEFAULT_TIMING;
    this.clock = {
      date: () => scheduler.now,
      now: () => scheduler.now,
      after: (delayMs, callback) => scheduler.after(delayMs, callback),
      defer: (callback) => void scheduler.after(0, callback),
    };
    this.network = new OverlayNetwork(this, dice.fork(), setting);
    this.value = new Uint8Array(setting.parcelBytes ?? 100);
    this.roll = this.rollOf(setting.describe);
  }

  get now(): number {
    return this.scheduler.now;
  }

  get lastIndex(): number {
    return this.entries.length;
  }

  parcelsAt(index: number): readonly Parcel[] {
    return this.entries[index - 1] ?? [];
  }

  member(id: string): OverlayMember {
    const member = this.up.get(id);
    invariant(member, `${id} is up`);
    return member;
  }

  /** As `tutti apply` with other topics or domains. */
  enrol(describe: OverlaySetting['describe']): void {
    this.roll = this.rollOf(describe);
  }

  /** Each at a random moment within that time from now, with no memory of any earlier life. */
  start(ids: readonly string[] = this.ids, withinMs = this.timing.heartbeatMs): void {
    for (const id of ids) this.clock.after(this.dice.between(0, withinMs), () => this.launch(id));
  }

  crash(id: string): void {
    this.up.get(id)?.stop();
    this.up.delete(id);
  }

  leave(id: string): void {
    this.up.get(id)?.tell({ type: 'stopping' });
    this.crash(id);
  }

  /** It takes no step for so long, and what comes meanwhile waits. */
  sleep(id: string, durationMs: number): void {
    const member = this.member(id);
    if (member.asleepUntil < this.now) member.unreadBytes = 0;
    member.asleepUntil = this.now + durationMs;
  }

  /** Makes another acceptor the source, as an election would. */
  failOver(source: string): void {
    this.source = source;
    for (const id of this.acceptors) this.up.get(id)?.tell({ type: 'orderingChanged' });
  }

  /** The next entry, as one parcel for each feed. The acceptors have it at once. */
  publish(feeds: readonly string[] = [WHOLE_FEED], from = this.source): Publication[] {
    const [index, { value, now: at }] = [this.lastIndex + 1, this];
    const parcels = feeds.map((feed) => ({ feed, index, value, bearing: NO_BYTES }));
    this.entries.push(parcels);
    for (const id of this.acceptors) if (this.up.has(id)) this.member(id).level = index;
    const publisher = this.member(from);
    for (const parcel of parcels) publisher.deliver(parcel);
    publisher.whenAwake(() => publisher.tell({ type: 'publish', parcels }));
    const made = parcels.map((parcel) => ({ parcel, from, at }));
    this.publications.push(...made);
    return made;
  }

  /** Throws what any chart has thrown: nothing here would restart it, so the figures would lie. */
  runFor(durationMs: number): void {
    this.scheduler.advance(durationMs);
    if (this.failures.length > 0) throw this.failures[0];
  }

  outcome(publications: readonly Publication[] = this.publications): Outcome {
    const delaysMs: number[] = [];
    let due = 0;
    for (const { parcel, from, at } of publications) {
      for (const id of this.roll.subscribersOf(parcel.feed)) {
        const member = this.up.get(id);
        if (!member || member.startedAt > at || id === from || this.acceptors.includes(id))
          continue;
        due++;
        const deliveredAt = member.deliveredAt.get(keyOf(parcel));
        if (deliveredAt !== undefined) delaysMs.push(deliveredAt - at);
      }
    }
    delaysMs.sort((left, right) => left - right);
    return { due, delaysMs, share: delaysMs.length / due };
  }

  /** Starts the members' counts of load and of copies afresh, as after a warm-up. */
  resetCounts(): void {
    for (const { load, copies } of this.up.values()) {
      Object.assign(load, { sent: 0, received: 0, bytesSent: 0, bytesReceived: 0 });
      Object.assign(copies, { received: 0, unwanted: 0, sent: 0 });
    }
  }

  private launch(id: string): void {
    if (this.up.has(id)) return;
    const member = new OverlayMember(this, id, Number(id.slice(1)), this.dice.fork());
    this.up.set(id, member);
    for (const machine of this.setting.charts) member.run(machine, this.setting.options ?? {});
  }

  private rollOf(describe: OverlaySetting['describe']): Roll {
    return new Roll(
      this.ids.map((id, member) => ({
        id,
        domain: '',
        feeds: [WHOLE_FEED],
        ...describe?.(member),
      })),
    );
  }
}
