import { MiB } from '../../core/limits.js';
import type { Batch } from '../../transport/batch.js';

const LOBBY_BYTES = 16 * MiB;
const LOBBY_BATCHES = 1024;

/** Batches that wait for something to be delivered here. One that is dropped is submitted again. */
export class Lobby {
  private readonly senders = new Map<string, Map<number, Batch>>();
  private bytes = 0;
  private count = 0;

  has(sender: string): boolean {
    return this.senders.has(sender);
  }

  add(batch: Batch): void {
    const waiting = this.senders.get(batch.sender) ?? new Map<number, Batch>();
    const earlier = waiting.get(batch.number);
    this.senders.set(batch.sender, waiting.set(batch.number, batch));
    this.bytes += batch.bytes.length - (earlier?.bytes.length ?? 0);
    this.count += Number(!earlier);
    // Those who have waited longest are the likeliest to have left.
    for (const sender of this.senders.keys()) {
      if (this.bytes <= LOBBY_BYTES && this.count <= LOBBY_BATCHES) break;
      this.remove(sender);
    }
  }

  /** Empties it. Each sender's are in order. */
  take(): Batch[] {
    return [...this.senders.keys()].flatMap((sender) => this.remove(sender));
  }

  private remove(sender: string): Batch[] {
    const batches = [...(this.senders.get(sender)?.values() ?? [])];
    this.senders.delete(sender);
    for (const { bytes } of batches) this.bytes -= bytes.length;
    this.count -= batches.length;
    return batches.sort((left, right) => left.number - right.number);
  }
}
