import type { NodeInput } from '../../machines/context.js';
import type { EventOf } from '../../machines/events.js';
import type { Desk } from './desk.js';

export const PULSE_HEARTBEATS = 2.5;
/** Each member of the group watches so many after it, so that hails do not grow with the square. */
const WATCHED_MEMBERS = 4;
/** The silence of a node whose connection has been lost. */
const GONE = Infinity;

export interface SentryInput extends NodeInput {
  readonly desk: Desk;
}

/** The nodes that this one waits for, and how long each has been silent. */
export class Watchlist {
  /** Counted in pulses and not timed, so that a pause of ours is held against nobody. */
  private readonly silences = new Map<string, number>();
  private lastGreeted = 0;

  constructor(private readonly input: SentryInput) {}

  get silent(): string[] {
    const { heartbeatMs, electionTimeoutMs } = this.input.node.config.timing;
    const isLong = (pulses: number): boolean =>
      pulses * PULSE_HEARTBEATS * heartbeatMs > electionTimeoutMs;
    return [...this.silences].flatMap(([id, pulses]) => (isLong(pulses) ? [id] : []));
  }

  isGone(id: string): boolean {
    return this.silences.get(id) === GONE;
  }

  hailAll(): void {
    const { desk } = this.input;
    const watched = new Set([...this.awaitedAfter(0), ...this.neighbours()]);
    for (const table of [this.silences, desk.runs])
      for (const id of table.keys()) if (!watched.has(id)) table.delete(id);
    for (const id of watched) this.silences.set(id, (this.silences.get(id) ?? 0) + 1);
    this.hail(watched);
  }

  /** At once, to learn which run of a node a new call waits for. */
  hailNewlyAwaited(): void {
    const { desk } = this.input;
    if (desk.waits.lastNumber === this.lastGreeted) return;
    const awaited = this.awaitedAfter(this.lastGreeted);
    for (const id of awaited) this.silences.set(id, this.silences.get(id) ?? 0);
    this.hail(awaited);
    this.lastGreeted = desk.waits.lastNumber;
  }

  /**
   * A program that has restarted knows nothing of what it was about to send. Answers come in any
   * order, so that counts only for the calls that had begun before either run answered.
   */
  notePresence({ from, session, serving, moment }: EventOf<'presence'>): void {
    const { node, desk } = this.input;
    if (!this.silences.has(from)) return;
    if (serving) this.silences.set(from, 0);
    if (moment?.run !== node.run.id) return;
    const { calls } = moment;
    const known = desk.runs.get(from);
    if (calls >= (known?.calls ?? 0)) desk.runs.set(from, { session, calls });
    if (known && known.session !== session)
      desk.waits.suspect(from, null, Math.min(known.calls, calls));
  }

  noteDown(id: string): void {
    if (this.silences.has(id)) this.silences.set(id, GONE);
  }

  forgive(id: string): void {
    if (this.silences.has(id)) this.silences.set(id, 0);
  }

  private hail(ids: ReadonlySet<string>): void {
    const { node, desk } = this.input;
    const moment = { run: node.run.id, calls: desk.waits.lastNumber };
    node.send([...ids], { type: 'hail', moment });
  }

  private awaitedAfter(call: number): Set<string> {
    const { waits, table, self } = this.input.desk;
    const awaited = new Set<string>();
    for (const { number, question } of waits.watchers)
      if (number > call) for (const id of question.awaited(table)) awaited.add(id);
    awaited.delete(self);
    return awaited;
  }

  private neighbours(): string[] {
    const { membership, table, self } = this.input.desk;
    const ids = membership ? table.group.view.members.map(({ node }) => node) : [];
    const place = ids.indexOf(self);
    if (place < 0) return [];
    return [...ids.slice(place + 1), ...ids.slice(0, place)].slice(0, WATCHED_MEMBERS);
  }
}
