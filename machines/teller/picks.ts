import { MiB } from '../../core/limits.js';
import { FIXED_BALLOT, SUCCESSION_STREAM, type Proposal } from '../../core/log.js';
import type { Votes } from '../../storage/votes.js';
import { decodeValue, encodeValue, type KeyedValue } from '../../transport/value.js';
import { weightOf } from '../registry/instances.js';

/** The slots before it are the seal's own. */
const FIRST_SLOT = 3;
/** One epoch's record must hold all that a seal carries over, from up to 15 acceptors. */
const MAX_WEIGHT = 2 * MiB;

export function pickIn({ stream, slot, value }: Proposal): KeyedValue | undefined {
  const isPick = stream === SUCCESSION_STREAM && slot >= FIRST_SLOT;
  return isPick ? (decodeValue(value).pick ?? undefined) : undefined;
}

/**
 * The first value that an acceptor has heard for each key, until the log has decided it. They are
 * stored as votes, so that they are in its snapshots and in its answer to a seal.
 */
export class Picks {
  private readonly held = new Map<string, KeyedValue & { readonly slot: number }>();
  private weight = 0;
  private nextSlot = FIRST_SLOT;

  constructor(private readonly votes: Votes) {}

  get size(): number {
    return this.held.size;
  }

  get isFull(): boolean {
    return this.weight >= MAX_WEIGHT;
  }

  get(key: string): KeyedValue | undefined {
    return this.held.get(key);
  }

  all(): KeyedValue[] {
    return [...this.held.values()];
  }

  cast(pick: KeyedValue): void {
    const vote = { stream: SUCCESSION_STREAM, slot: this.nextSlot, value: encodeValue({ pick }) };
    this.votes.cast({ ...vote, ballot: FIXED_BALLOT });
    this.restore(vote);
  }

  restore(vote: Proposal): void {
    const pick = pickIn(vote);
    if (!pick) return;
    const { key, value } = pick;
    this.held.set(key, { key, value, slot: vote.slot });
    this.weight += weightOf(key, value);
    this.nextSlot = Math.max(this.nextSlot, vote.slot + 1);
  }

  drop(key: string): void {
    const pick = this.held.get(key);
    if (!pick) return;
    this.held.delete(key);
    this.weight -= weightOf(key, pick.value);
    this.votes.forget({ stream: SUCCESSION_STREAM, slot: pick.slot });
  }

  keepOnly(isOpen: (key: string) => boolean): void {
    for (const key of this.held.keys()) if (!isOpen(key)) this.drop(key);
  }
}
