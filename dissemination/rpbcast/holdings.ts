// "Reliable Multicast for Publish/Subscribe Systems", §4.1 and §4.3: the gossip buffer.
//
// It also notes what has been relayed, which the paper leaves to the routers.
import type { Parcel, Runs } from '../../transport/messages.js';
import { ParcelBuffer } from '../common/buffer.js';
import { idsIn, type ParcelId } from '../common/ids.js';
import type { Group } from '../contract.js';

interface Held {
  readonly parcel: Parcel;
  readonly cameAt: number;
  isRelayed: boolean;
}

export class Holdings {
  private readonly buffer = new ParcelBuffer<Held>();

  constructor(private readonly group: Group) {}

  get size(): number {
    return this.buffer.size;
  }

  hasSeen(id: ParcelId): boolean {
    return this.buffer.hasSeen(id);
  }

  find(id: ParcelId): Parcel | undefined {
    return this.buffer.get(id)?.parcel;
  }

  /** Tells whether it is new. */
  keep(parcel: Parcel): boolean {
    return this.buffer.add({ parcel, cameAt: this.group.clock.now(), isRelayed: false });
  }

  /** True once for each parcel held, even one that a pull brought before the multicast did. */
  claimRelay(id: ParcelId): boolean {
    const held = this.buffer.get(id);
    if (!held || held.isRelayed) return false;
    held.isRelayed = true;
    return true;
  }

  /** Those that were here and are no more. */
  collectedOf(wanted: readonly Runs[]): ParcelId[] {
    return idsIn(wanted).filter((id) => this.buffer.hasSeen(id) && !this.buffer.get(id));
  }

  dropOlderThan(ageMs: number): void {
    const oldest = this.group.clock.now() - ageMs;
    for (const { parcel, cameAt } of this.buffer.all()) {
      if (cameAt > oldest) return;
      this.buffer.drop(parcel);
    }
  }
}
