// "Bimodal Multicast", §5.1: a source holds parcels back while too many are active.
//
// The paper counts all that is buffered, which would cap the rate at one buffer in the whole time
// that a parcel is kept. Here only the young count: under load they push the old out of the buffer.
// And the ordering never waits: if too much is held back, the oldest is left to the member's repair.
import type { Parcel } from '../../transport/messages.js';
import { ParcelBuffer } from '../common/buffer.js';
import type { History } from './history.js';
import type { Settings } from './settings.js';

export class Valve {
  private readonly waiting = new ParcelBuffer<{ readonly parcel: Parcel }>();

  constructor(
    private readonly history: History,
    private readonly settings: Pick<Settings, 'windowParcels' | 'windowBytes'>,
  ) {}

  get isHolding(): boolean {
    return this.waiting.size > 0;
  }

  get isOpen(): boolean {
    const { parcels, bytes } = this.history.young;
    return parcels < this.settings.windowParcels && bytes < this.settings.windowBytes;
  }

  hold(parcel: Parcel): void {
    this.waiting.add({ parcel });
  }

  /** Oldest first, for as long as the window has room. */
  *release(): Generator<Parcel> {
    for (const { parcel } of this.waiting.all()) {
      if (!this.isOpen) return;
      this.waiting.drop(parcel);
      yield parcel;
    }
  }
}
