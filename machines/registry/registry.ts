// The table of replicated actors, elections, and the sessions that take part in them. Like the ledger
// it is a pure function of the log, and every node keeps it, whether it hosts an actor or not. It
// knows nothing of machines.
import { encode, readerOf, type Plain } from '../../core/protobuf.js';
import type { Batch, Messages } from '../../transport/batch.js';
import { registry } from '../../transport/generated/codec.js';
import type { RegistryRecord } from '../../transport/messages.js';
import { ActorEntry } from './actor-entry.js';
import { Agreements } from './agreements.js';
import {
  Cause,
  isOfAgreement,
  recordsIn,
  type AgreementRecord,
  type RecordOf,
  type Verdict,
} from './records.js';

export const MAX_ACTORS = 1_000_000;
export const MAX_CANDIDATES = 65_536;
/** More than any cluster gives out over time. */
const NUMBERS_A_MILLISECOND = 1000;

export type Session = Plain<registry.Session>;
export type Election = Plain<registry.Election>;

/** Told of each change as it is made. */
export interface RegistryListener {
  applied(record: RegistryRecord, verdict: Verdict, batch: Batch, offset: number): void;
  /** A session has ended, so any actor may have another owner and any election another leader. */
  sessionsChanged(): void;
}

export class Registry {
  listener: RegistryListener | undefined;
  readonly byName = new Map<string, ActorEntry>();
  readonly byId = new Map<number, ActorEntry>();
  readonly sessions = new Map<string, Session>();
  readonly elections = new Map<string, Election>();
  readonly agreements = new Agreements();
  private serial = 0;
  private candidates = 0;

  /** How many actors there are. */
  get size(): number {
    return this.byId.size;
  }

  apply(batch: Batch, messages: Messages, isOrdered: boolean): void {
    recordsIn(messages).forEach((record, offset) => {
      if (!record) return;
      if (isOfAgreement(record)) {
        this.agreements.apply(record, batch, offset, isOrdered);
        return;
      }
      const verdict = isOrdered ? this.take(record, batch.sender) : 'unordered';
      this.listener?.applied(record, verdict, batch, offset);
    });
  }

  /** For an epoch without a total order, in which nobody could be told to be the one leader. */
  endSessions(): void {
    for (const session of [...this.sessions.keys()]) this.endSession(session);
    this.agreements.group.dissolve();
  }

  /** Tokens and idempotency keys were given out after the backup too, and must not come again. */
  noteRestore(date: number): void {
    this.endSessions();
    const subject = (this.serial = Math.max(this.serial, date * NUMBERS_A_MILLISECOND));
    for (const actor of this.byId.values()) {
      const { id, version } = actor;
      actor.append({ id, version, cause: Cause.RESTORED, date, subject, text: '' });
    }
  }

  save(): Uint8Array {
    return encode(registry.Table, {
      serial: this.serial,
      actors: [...this.byId.values()],
      sessions: [...this.sessions.values()],
      elections: [...this.elections.values()],
      agreements: this.agreements.save(),
    });
  }

  restore(bytes: Uint8Array): void {
    const { serial, actors, sessions, elections, agreements } = registry.Table.decode(
      readerOf(bytes),
    );
    if (agreements) this.agreements.restore(agreements);
    this.serial = serial;
    for (const actor of actors) this.add(new ActorEntry(actor));
    for (const session of sessions) this.sessions.set(session.name, session);
    for (const election of elections) this.elections.set(election.name, election);
    this.candidates = elections.reduce((sum, { candidates }) => sum + candidates.length, 0);
  }

  private take(record: Exclude<RegistryRecord, AgreementRecord>, session: string): Verdict {
    switch (record.type) {
      case 'open':
        return this.open(record, session);
      case 'stand':
        return this.stand(record, session);
      case 'resign':
        this.withdraw(
          record.name,
          (each) => each.session === session && each.ticket === record.ticket,
        );
        return 'done';
      case 'doubt':
        return this.setDoubt(record.session, (doubt) => doubt || ++this.serial);
      case 'answer':
        return this.setDoubt(session, () => 0);
      case 'evict':
        if (this.sessions.get(record.session)?.doubt !== record.doubt) return 'idle';
        return this.endSession(record.session);
      case 'quit':
        return this.endSession(session);
      case 'barrier':
        return 'done';
      default: {
        const actor = this.byId.get(record.id);
        return actor ? this.change(actor, record, session) : 'gone';
      }
    }
  }

  private change(
    actor: ActorEntry,
    record: RecordOf<
      'step' | 'release' | 'erase' | 'performed' | 'checkpoint' | 'audit' | 'freeze'
    >,
    session: string,
  ): Verdict {
    switch (record.type) {
      case 'step':
        if (record.version !== actor.version || actor.isFrozen) return 'outdated';
        if (actor.isOverloaded && record.cause === Cause.EVENT) return 'full';
        actor.append(record);
        break;
      case 'checkpoint':
        return actor.store(session, record) ? 'done' : 'idle';
      case 'performed':
        actor.performed = Math.max(actor.performed, record.actions);
        break;
      case 'audit':
        if (session !== actor.hosts[0]) return 'idle';
        actor.audit = record;
        break;
      case 'freeze':
        if (record.version < actor.version) return 'outdated';
        this.admit(session, record.node);
        actor.freeze(session, record.version);
        break;
      case 'release':
        actor.dropHost(session);
        break;
      case 'erase':
        this.byId.delete(actor.id);
        this.byName.delete(actor.name);
    }
    return 'done';
  }

  private open(record: RecordOf<'open'>, session: string): Verdict {
    const known = this.byName.get(record.name);
    if (record.id !== null && record.id !== known?.id) return 'gone';
    if (known && record.version !== known.version) {
      return record.version < known.version ? 'outdated' : 'premature';
    }
    if (!known && this.size >= MAX_ACTORS) return 'full';
    this.admit(session, record.node);
    const actor = known ?? this.add(ActorEntry.created(++this.serial, record));
    if (!actor.hosts.includes(session)) actor.hosts = [...actor.hosts, session];
    return 'done';
  }

  private add(actor: ActorEntry): ActorEntry {
    this.byId.set(actor.id, actor);
    this.byName.set(actor.name, actor);
    return actor;
  }

  private stand({ name, node, ticket }: RecordOf<'stand'>, session: string): Verdict {
    if (this.candidates >= MAX_CANDIDATES) return 'full';
    this.admit(session, node);
    const { token = ++this.serial, candidates = [] } = this.elections.get(name) ?? {};
    if (candidates.some((each) => each.session === session && each.ticket === ticket))
      return 'done';
    this.elections.set(name, { name, token, candidates: [...candidates, { session, ticket }] });
    this.candidates++;
    return 'done';
  }

  private withdraw(
    name: string,
    isGone: (candidate: Election['candidates'][number]) => boolean,
  ): void {
    const election = this.elections.get(name);
    if (!election) return;
    const candidates = election.candidates.filter((candidate) => !isGone(candidate));
    this.candidates -= election.candidates.length - candidates.length;
    if (candidates.length === 0) this.elections.delete(name);
    else {
      const token = candidates[0] === election.candidates[0] ? election.token : ++this.serial;
      this.elections.set(name, { name, token, candidates });
    }
  }

  /** A node runs once at a time, so its earlier session is over. */
  private admit(name: string, node: string): void {
    if (this.sessions.has(name)) return;
    for (const other of [...this.sessions.values()])
      if (other.node === node) this.endSession(other.name);
    this.sessions.set(name, { name, node, doubt: 0 });
  }

  private setDoubt(name: string, next: (doubt: number) => number): Verdict {
    const session = this.sessions.get(name);
    if (session) this.sessions.set(name, { name, node: session.node, doubt: next(session.doubt) });
    return session ? 'done' : 'idle';
  }

  private endSession(session: string): Verdict {
    if (!this.sessions.delete(session)) return 'idle';
    for (const actor of this.byId.values()) {
      actor.dropHost(session);
      actor.freeze(session, actor.version);
    }
    for (const name of [...this.elections.keys()])
      this.withdraw(name, (each) => each.session === session);
    this.listener?.sessionsChanged();
    return 'done';
  }
}
