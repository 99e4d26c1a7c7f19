// "Bimodal Multicast", §4.2: the parcels that a member gossips about, aged by its own count of
// rounds (optimisation 5).
//
// Unlike the paper's, a member does not solicit a parcel again while an answer may be on its way:
// a round trip here may last several rounds.
import type { Parcel, Runs } from '../../transport/messages.js';
import { ParcelBuffer } from '../common/buffer.js';
import {
  digestOf,
  idsIn,
  keyOf,
  MAX_DIGEST_IDS,
  type ParcelId,
  type ParcelKey,
} from '../common/ids.js';
import type { Group } from '../contract.js';

/** Flow control counts a parcel for this many rounds. */
const YOUNG_ROUNDS = 3;

export interface Kept {
  readonly parcel: Parcel;
  /** The round in which it came. */
  readonly round: number;
  /** Whether this member has passed on its first multicast. */
  isRelayed: boolean;
  isRemulticast: boolean;
  /** The round in which each peer was last sent it on request. */
  resentIn?: Map<string, number>;
}

interface Tally {
  parcels: number;
  bytes: number;
}

export class History {
  round = 0;
  private readonly buffer = new ParcelBuffer<Kept>();
  private readonly solicitedAt = new Map<ParcelKey, number>();
  /** What has come in this round, and in each of the few before it. */
  private arriving: Tally = { parcels: 0, bytes: 0 };
  private arrived: Tally[] = [];

  constructor(
    private readonly group: Group,
    private readonly keptRounds: number,
  ) {}

  get isEmpty(): boolean {
    return this.buffer.size === 0 && this.young.parcels === 0;
  }

  get young(): Tally {
    const young = { ...this.arriving };
    for (const { parcels, bytes } of this.arrived) {
      young.parcels += parcels;
      young.bytes += bytes;
    }
    return young;
  }

  isNew(id: ParcelId): boolean {
    return !this.buffer.hasSeen(id);
  }

  get(id: ParcelId): Kept | undefined {
    return this.buffer.get(id);
  }

  /** Tells whether the parcel is new. */
  keep(parcel: Parcel): boolean {
    const kept = { parcel, round: this.round, isRelayed: false, isRemulticast: false };
    if (!this.buffer.add(kept)) return false;
    this.solicitedAt.delete(keyOf(parcel));
    this.arriving.parcels++;
    this.arriving.bytes += parcel.value.length;
    return true;
  }

  beginRound(): void {
    this.round++;
    this.arrived = [this.arriving, ...this.arrived].slice(0, YOUNG_ROUNDS - 1);
    this.arriving = { parcels: 0, bytes: 0 };
    for (const { parcel, round } of this.buffer.all()) {
      if (this.round - round <= this.keptRounds) break;
      this.buffer.drop(parcel);
    }
  }

  digest(): Runs[] {
    return digestOf(Array.from(this.buffer.all(), ({ parcel }) => parcel));
  }

  /** What a peer's digest names that this member lacks, and has not solicited within that time. */
  missingFrom(digest: readonly Runs[], withinMs: number): ParcelId[] {
    const since = this.group.clock.now() - withinMs;
    const isAwaited = (id: ParcelId): boolean => (this.solicitedAt.get(keyOf(id)) ?? since) > since;
    return idsIn(digest, this.group.level).filter((id) => this.isNew(id) && !isAwaited(id));
  }

  noteSolicited(ids: readonly ParcelId[]): void {
    const { clock, timing } = this.group;
    const now = clock.now();
    for (const [key, at] of this.solicitedAt)
      if (now - at > timing.electionTimeoutMs) this.solicitedAt.delete(key);
    for (const id of ids.slice(0, MAX_DIGEST_IDS - this.solicitedAt.size))
      this.solicitedAt.set(keyOf(id), now);
  }
}
