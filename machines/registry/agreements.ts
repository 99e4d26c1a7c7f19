// The registry's part for agreement: outcomes, the group, and the challenges behind exclusions.
//
// The papers have a perfect failure detector. Here a suspect is challenged through the log, and an
// exclusion counts only if no response came before it. It may be wrong, but all nodes make the same.
import type { Plain } from '../../core/protobuf.js';
import type { Batch } from '../../transport/batch.js';
import { agreement } from '../../transport/generated/codec.js';
import type { KeyedValue } from '../../transport/value.js';
import type { EpochView } from '../epoch.js';
import { Instances } from './instances.js';
import type { AgreementRecord, RecordOf, Verdict } from './records.js';
import { Views, type StoredView } from './views.js';

export const Scope = agreement.Exclude.Scope;
export type Scope = agreement.Exclude.Scope;

/** At half of this the acceptors ask for a new epoch, which clears them. */
export const MAX_RETIRED_KEYS = 131_072;
/** Removed nodes never respond. Dropping the oldest only has it made again. */
const MAX_CHALLENGES = 4096;

/** Told of each change as it is made. */
export interface AgreementListener {
  applied(record: AgreementRecord, verdict: Verdict, batch: Batch, offset: number): void;
  installed(view: StoredView): void;
  epochBegan(carried: readonly KeyedValue[]): void;
}

export class Agreements {
  listener: AgreementListener | undefined;
  onDecision: ((key: string) => void) | undefined;
  readonly instances = new Instances();
  readonly group = new Views((view) => this.listener?.installed(view));
  /** By node, those that have no response yet. */
  readonly challenges = new Map<string, number>();
  /**
   * Decided keys that were forgotten in this epoch. A laggard may still hold its old pick for one, so
   * they go by the log alone until the next.
   */
  private readonly retired = new Set<string>();
  /** The present epoch, if it has a fast path. */
  private fastEpoch: number | undefined;
  private serial = 0;

  get isCluttered(): boolean {
    return this.retired.size >= MAX_RETIRED_KEYS / 2;
  }

  /** Whether the fast path may yet decide a key. Within an epoch, it never becomes true again. */
  takesPicks(key: string): boolean {
    return (
      this.fastEpoch !== undefined && !this.instances.decisionOf(key) && !this.retired.has(key)
    );
  }

  apply(record: AgreementRecord, batch: Batch, offset: number, isOrdered: boolean): void {
    const verdict = isOrdered ? this.take(record) : 'unordered';
    this.listener?.applied(record, verdict, batch, offset);
  }

  /** The last step of an epoch. */
  carryOver(carried: readonly KeyedValue[]): void {
    for (const { key, value } of carried) if (this.takesPicks(key)) this.decide(key, value);
    this.retired.clear();
  }

  enter({ number, hasFastPath, record }: EpochView): void {
    this.fastEpoch = hasFastPath ? number : undefined;
    this.listener?.epochBegan(record.carried);
  }

  save(): Plain<agreement.Table> | null {
    const { serial, group } = this;
    const [instances, retired] = [this.instances.save(), [...this.retired]];
    if (serial + group.view.id + instances.length + retired.length === 0) return null;
    const challenges = [...this.challenges].map(([node, number]) => ({ node, number }));
    return { instances, retired, view: group.view, challenges, serial };
  }

  restore({ instances, retired, view, challenges, serial }: Plain<agreement.Table>): void {
    this.instances.restore(instances);
    for (const key of retired) this.retired.add(key);
    this.group.view = view;
    for (const { node, number } of challenges) this.challenges.set(node, number);
    this.serial = serial;
  }

  private take(record: AgreementRecord): Verdict {
    const { instances, group, challenges } = this;
    switch (record.type) {
      case 'agreement.propose':
        return this.propose(record);
      case 'agreement.announce':
        return instances.announce(record.key, record.node, record.payload);
      case 'agreement.vote':
        return instances.vote(record);
      case 'agreement.forget':
        return this.forget(record.key);
      case 'agreement.join':
        challenges.delete(record.node);
        return group.join(record.node);
      case 'agreement.leave':
        return group.sinceOf(record.node) === record.since ? group.remove(record.node) : 'idle';
      case 'agreement.challenge':
        return this.challenge(record.node);
      case 'agreement.respond':
        return challenges.delete(record.node) ? 'done' : 'idle';
      case 'agreement.exclude':
        return this.exclude(record);
      case 'agreement.barrier':
        return 'done';
    }
  }

  private propose({ key, value, checkedIn }: RecordOf<'agreement.propose'>): Verdict {
    if (this.instances.decisionOf(key)) return 'idle';
    if (checkedIn === null && this.instances.isFull) return 'full';
    if (checkedIn !== (this.takesPicks(key) ? this.fastEpoch : null)) return 'outdated';
    this.decide(key, value);
    return 'done';
  }

  private decide(key: string, value: Uint8Array): void {
    this.instances.decide(key, value);
    this.onDecision?.(key);
  }

  private forget(key: string): Verdict {
    if (this.fastEpoch !== undefined && this.instances.decisionOf(key)) {
      if (this.retired.size >= MAX_RETIRED_KEYS) return 'full';
      this.retired.add(key);
    }
    return this.instances.forget(key);
  }

  private challenge(node: string): Verdict {
    const { challenges } = this;
    if (challenges.has(node)) return 'idle';
    challenges.set(node, ++this.serial);
    const [oldest = ''] = challenges.keys();
    if (challenges.size > MAX_CHALLENGES) challenges.delete(oldest);
    return 'done';
  }

  private exclude({ node, scope, key, challenge }: RecordOf<'agreement.exclude'>): Verdict {
    if (challenge !== null && challenge !== this.challenges.get(node)) return 'idle';
    if (scope === Scope.GROUP) return this.group.remove(node);
    if (scope === Scope.COMMIT) return this.instances.excludeFromCommit(key, node);
    return this.instances.announce(key, node, null);
  }
}
