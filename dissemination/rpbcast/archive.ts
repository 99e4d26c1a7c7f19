// "Reliable Multicast for Publish/Subscribe Systems", §5.2: what a logger keeps until all have it.
//
// One index for each member stands for the paper's wait lists. It is read against the roll, so a member
// that is removed holds nothing up, whereas the paper's lists go on waiting for it. The archive is in
// memory and bounded: under load the oldest go before they are stable, and are left to the member's repair.
import type { Parcel } from '../../transport/messages.js';
import { ParcelBuffer } from '../common/buffer.js';
import { MAX_DIGEST_IDS, type ParcelId } from '../common/ids.js';
import type { Group } from '../contract.js';

export class Archive {
  private readonly buffer = new ParcelBuffer<{ parcel: Parcel; keptAt: number }>();
  private readonly reports = new Map<string, number>();
  private copiedThrough: number;

  constructor(private readonly group: Group) {
    this.copiedThrough = group.level;
  }

  get size(): number {
    return this.buffer.size;
  }

  find(id: ParcelId): Parcel | undefined {
    return this.buffer.get(id)?.parcel ?? this.group.recall(id.index);
  }

  /** The log recalls only its latest entries, which under load are less than a second's worth. */
  copyFromLog(): void {
    const { clock, level } = this.group;
    const after = Math.max(this.copiedThrough, level - MAX_DIGEST_IDS);
    for (let index = after + 1; index <= level; index++) {
      const parcel = this.group.recall(index);
      if (parcel) this.buffer.add({ parcel, keptAt: clock.now() });
    }
    this.copiedThrough = level;
  }

  /** A lower one counts too: the member may have restarted. */
  noteReport(member: string, through: number): void {
    if (!this.group.roll.has(member)) return;
    this.reports.set(member, through);
    if (this.reports.size <= this.group.roll.ids.length) return;
    for (const id of this.reports.keys()) if (!this.group.roll.has(id)) this.reports.delete(id);
  }

  dropStable(): void {
    const { acceptors, roll } = this.group;
    let stable = Infinity;
    for (const id of roll.ids)
      if (!acceptors.includes(id)) stable = Math.min(stable, this.reports.get(id) ?? 0);
    for (const { parcel } of this.buffer.all()) {
      if (parcel.index > stable) return;
      this.buffer.drop(parcel);
    }
  }

  dropOlderThan(ageMs: number): void {
    const oldest = this.group.clock.now() - ageMs;
    for (const { parcel, keptAt } of this.buffer.all()) {
      if (keptAt > oldest) return;
      this.buffer.drop(parcel);
    }
  }

  clear(): void {
    for (const { parcel } of this.buffer.all()) this.buffer.drop(parcel);
    this.reports.clear();
  }
}
