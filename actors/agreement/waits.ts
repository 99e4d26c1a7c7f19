import { TuttiError } from '../../core/errors.js';
import type { Clock } from '../../core/host.js';
import type { Agreements } from '../../machines/registry/agreements.js';
import type { AgreementRecord } from '../../machines/registry/records.js';
import { Calls, type Call } from '../client/calls.js';
import type { Answer } from '../replicated/courier.js';
import type { Patience } from '../replicated/patience.js';
import { full, unordered } from './errors.js';
import type { Question } from './questions.js';

export const MAX_WAITS = 65_536;

/** One call that has not ended. */
export interface Wait extends Call, Patience {
  readonly key: string;
  /** Counts this node's calls. */
  readonly number: number;
  readonly question: Question<unknown>;
  /** Nodes to exclude, each with the challenge that it left open, or null if it has restarted. */
  readonly suspects: Map<string, number | null>;
  isPosting: boolean;
  /** The first answer that it had, which may be a refusal. */
  result: unknown;
}

export interface Office {
  readonly self: string;
  readonly clock: Clock;
  readonly table: Agreements;
  /** False if this node's log ends in an epoch without a total order. */
  readonly seemsOrdered: boolean;
  /** Calls back once: within the step that applies the record, or when it has failed. */
  post(record: AgreementRecord, patience: Patience, then: (end: Answer | TuttiError) => void): void;
}

/** Sees each call's part into the log, and settles the call once the registry has its outcome. */
export class Waits {
  /** Of the calls that have no answer: those of `decide`, and the rest. */
  readonly proposals = new Set<Wait>();
  readonly watchers = new Set<Wait>();
  lastNumber = 0;
  private readonly byKey = new Map<string, Set<Wait>>();
  private readonly calls: Calls;

  constructor(private readonly office: Office) {
    this.calls = new Calls({
      clock: office.clock,
      what: 'the call',
      unsettled: () => this.all(),
      abandoned: () => undefined,
      trouble: () =>
        'a majority of the acceptors must be within reach, and a node that is up is waited for until it announces or votes',
    });
  }

  get isEmpty(): boolean {
    return this.calls.count === 0;
  }

  add<Result>(question: Question<Result>, { deadline, signal }: Patience): Promise<Result> {
    return new Promise((resolve, reject) => {
      if (this.calls.count >= MAX_WAITS)
        throw new TuttiError('OVERLOADED', `${MAX_WAITS} calls are pending; await some first.`);
      const { key, payload, scope } = question;
      const wait: Wait = {
        ...{ key, payload, question, deadline, signal, topic: undefined, stage: 'sent' },
        ...{ number: ++this.lastNumber, suspects: new Map(), isPosting: false, result: undefined },
        resolve: () => {
          this.remove(wait);
          resolve(wait.result as Result);
        },
        reject: (error) => {
          this.remove(wait);
          reject(error);
        },
      };
      this.calls.add(wait);
      (scope ? this.watchers : this.proposals).add(wait);
      this.byKey.set(key, (this.byKey.get(key) ?? new Set<Wait>()).add(wait));
      this.advance(wait);
    });
  }

  /** At once, since the very next record may forget the key. */
  answer(key: string): void {
    for (const wait of this.byKey.get(key) ?? []) this.settle(wait);
  }

  /** The fast path has decided. */
  decide(key: string, value: Uint8Array): void {
    for (const wait of this.byKey.get(key) ?? [])
      if (this.proposals.has(wait)) this.conclude(wait, value.slice());
  }

  /** For the calls that wait for the node, up to the one with that number. */
  suspect(node: string, challenge: number | null, until = Infinity): void {
    for (const wait of this.watchers) {
      if (wait.number > until || !wait.question.awaited(this.office.table).includes(node)) continue;
      if (wait.suspects.get(node) !== null) wait.suspects.set(node, challenge);
      this.advance(wait);
    }
  }

  advanceAll(): void {
    for (const wait of this.all()) this.advance(wait);
  }

  failAll(error: TuttiError): void {
    for (const wait of this.all()) this.calls.fail(wait, error);
  }

  close(error: TuttiError): void {
    this.failAll(error);
    this.calls.close();
  }

  private all(): Wait[] {
    return [...this.byKey.values()].flatMap((waits) => [...waits]);
  }

  private advance(wait: Wait): void {
    this.settle(wait);
    const record = wait.stage === 'settled' || wait.isPosting ? undefined : this.dueFrom(wait);
    if (!record) return;
    wait.isPosting = true;
    this.office.post(record, wait, (end) => {
      wait.isPosting = false;
      if (wait.result !== undefined) this.settle(wait);
      else if (end === 'unordered') this.calls.fail(wait, unordered());
      else if (end === 'full') this.calls.fail(wait, full());
      else if (typeof end === 'string') this.advance(wait);
      // The next pulse tries again.
      else if (end.code !== 'SENDER_EXPIRED') this.calls.fail(wait, end);
    });
  }

  private dueFrom({ key, question, suspects }: Wait): AgreementRecord | undefined {
    const { table, seemsOrdered } = this.office;
    const { scope } = question;
    const own = question.record(table);
    if (own) return own;
    // This node may only be behind, so the log has the last word.
    if (!seemsOrdered) return { type: 'agreement.barrier' };
    for (const [node, challenge] of suspects) {
      const stands = challenge === null || challenge === table.challenges.get(node);
      if (scope && stands && question.awaited(table).includes(node))
        return { type: 'agreement.exclude', node, scope, key, challenge };
    }
    return undefined;
  }

  private settle(wait: Wait): void {
    const answer = wait.result ?? wait.question.answer(this.office.table);
    if (answer !== undefined) this.conclude(wait, answer);
  }

  /** A record that outlived its call could come after a `forget`, and would begin the key anew. */
  private conclude(wait: Wait, answer: unknown): void {
    wait.result = answer;
    this.proposals.delete(wait);
    this.watchers.delete(wait);
    if (wait.isPosting) return;
    if (answer instanceof TuttiError) this.calls.refuse(wait, answer);
    else this.calls.succeed(wait, 0);
  }

  private remove(wait: Wait): void {
    this.proposals.delete(wait);
    this.watchers.delete(wait);
    const others = this.byKey.get(wait.key);
    if (others?.delete(wait) && others.size === 0) this.byKey.delete(wait.key);
  }
}
