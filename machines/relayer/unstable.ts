import { MiB } from '../../core/limits.js';
import type { Proposal } from '../../core/log.js';
import { includes } from '../../core/vector.js';
import { slotKey } from '../acceptor/ballot.js';
import type { EpochInput } from '../context.js';
import { reportInEpoch } from '../sealer/renewal.js';

/** Past these the oldest go, and are left to the members' repair. */
const KEPT_ENTRIES = 1024;
const KEPT_BYTES = 32 * MiB;

/**
 * The entries that are kept in case their broadcaster fails. One is stable, and dropped, once all
 * who take part in ordering have it: any member can then fetch it from any of them.
 */
export class Unstable {
  private readonly kept = new Map<string, Proposal>();
  private bytes = 0;

  constructor(private readonly input: EpochInput) {}

  get size(): number {
    return this.kept.size;
  }

  keep({ stream, slot, value }: Proposal): void {
    this.kept.set(slotKey({ stream, slot }), { stream, slot, value });
    this.bytes += value.length;
    for (const oldest of this.kept.values()) {
      if (this.size <= KEPT_ENTRIES && this.bytes <= KEPT_BYTES) break;
      this.drop(oldest);
    }
  }

  dropStable(): void {
    const { node, epoch } = this.input;
    const vectors = epoch.participants
      .filter((id) => id !== node.self)
      .map((id) => reportInEpoch(this.input, id)?.seen ?? []);
    this.take((entry) => vectors.every((seen) => includes(seen, entry)));
  }

  take(test: (entry: Proposal) => boolean): Proposal[] {
    const taken = [...this.kept.values()].filter(test);
    for (const entry of taken) this.drop(entry);
    return taken;
  }

  private drop(entry: Proposal): void {
    this.kept.delete(slotKey(entry));
    this.bytes -= entry.value.length;
  }
}
