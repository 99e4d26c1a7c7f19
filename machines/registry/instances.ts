// What has been agreed under each key. The log's order stands in for the consensus of Algorithm 6.3 of
// "Consensus Variants", and of the atomic commit in "Distributed algorithms": the first record wins.
import { MiB } from '../../core/limits.js';
import type { Plain } from '../../core/protobuf.js';
import type { agreement } from '../../transport/generated/codec.js';
import type { RecordOf, Verdict } from './records.js';

export const MAX_AGREED_BYTES = 64 * MiB;
/** About what an outcome costs beside its key and its content. */
const OUTCOME_BYTES = 256;

export type Commit = Plain<agreement.Commit>;
type Stored = Plain<agreement.Instance>;

interface Instance {
  decision?: Uint8Array;
  /** By sender. Null: it was excluded. */
  announcements?: Map<string, Uint8Array | null>;
  commit?: Commit;
  weight: number;
}

export function weightOf(key: string, ...content: readonly { readonly length: number }[]): number {
  return content.reduce((sum, { length }) => sum + length, OUTCOME_BYTES + key.length);
}

export function isOpen({ awaited, abort }: Commit): boolean {
  return awaited.length > 0 && !abort;
}

export function isAmong(commit: Commit, participants: readonly string[]): boolean {
  const { length } = commit.participants;
  return (
    length === participants.length && commit.participants.every((id, at) => id === participants[at])
  );
}

export class Instances {
  private readonly byKey = new Map<string, Instance>();
  private weight = 0;

  get isFull(): boolean {
    return this.weight >= MAX_AGREED_BYTES;
  }

  has(key: string): boolean {
    return this.byKey.has(key);
  }

  decisionOf(key: string): Uint8Array | undefined {
    return this.byKey.get(key)?.decision;
  }

  announcementOf(key: string, sender: string): Uint8Array | null | undefined {
    return this.byKey.get(key)?.announcements?.get(sender);
  }

  commitOf(key: string): Commit | undefined {
    return this.byKey.get(key)?.commit;
  }

  /** Never refused: the fast path may have given the value out. */
  decide(key: string, value: Uint8Array): void {
    // Copies, so that no large buffer is kept for the sake of a small part.
    this.grow(key, weightOf(key, value)).decision = new Uint8Array(value);
  }

  announce(key: string, sender: string, payload: Uint8Array | null): Verdict {
    if (this.announcementOf(key, sender) !== undefined) return 'idle';
    if (this.isFull) return 'full';
    this.addAnnouncement(key, sender, payload);
    return 'done';
  }

  /** A no also counts after the same node's yes, so that one that is tired of waiting has a way out. */
  vote({ key, node, participants, yes }: RecordOf<'agreement.vote'>): Verdict {
    const known = this.commitOf(key);
    if (known && !(isOpen(known) && isAmong(known, participants))) return 'idle';
    if (!known && this.isFull) return 'full';
    const awaited = (known?.awaited ?? participants).filter((id) => !yes || id !== node);
    this.setCommit(key, { participants, awaited, abort: yes ? null : { node, excluded: false } });
    return 'done';
  }

  excludeFromCommit(key: string, node: string): Verdict {
    const commit = this.commitOf(key);
    if (!commit || !isOpen(commit) || !commit.awaited.includes(node)) return 'idle';
    const { participants, awaited } = commit;
    this.setCommit(key, { participants, awaited, abort: { node, excluded: true } });
    return 'done';
  }

  forget(key: string): Verdict {
    this.weight -= this.byKey.get(key)?.weight ?? 0;
    return this.byKey.delete(key) ? 'done' : 'idle';
  }

  save(): Stored[] {
    return [...this.byKey].map(([key, { decision = null, announcements = [], commit = null }]) => {
      const listed = [...announcements].map(([node, payload]) => ({ node, payload }));
      return { key, decision, announcements: listed, commit };
    });
  }

  restore(stored: readonly Stored[]): void {
    for (const { key, decision, announcements, commit } of stored) {
      if (decision) this.decide(key, decision);
      for (const { node, payload } of announcements) this.addAnnouncement(key, node, payload);
      if (commit) this.setCommit(key, commit);
    }
  }

  private addAnnouncement(key: string, sender: string, payload: Uint8Array | null): void {
    const instance = this.grow(key, weightOf(key, sender, payload ?? ''));
    instance.announcements ??= new Map();
    instance.announcements.set(sender, payload && new Uint8Array(payload));
  }

  private setCommit(key: string, commit: Commit): void {
    const added = this.commitOf(key) ? 0 : weightOf(key, ...commit.participants);
    this.grow(key, added).commit = commit;
  }

  private grow(key: string, weight: number): Instance {
    const instance = this.byKey.get(key) ?? { weight: 0 };
    this.byKey.set(key, instance);
    instance.weight += weight;
    this.weight += weight;
    return instance;
  }
}
