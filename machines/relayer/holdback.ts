// Figure 7's list of blocked messages in "A Modular Approach to Fault-Tolerant Broadcasts and Related
// Problems", with Figure 4's wait for a timestamp. An entry that finds no room is repaired later.
import type { Bounds } from '../../core/cluster.js';
import { LOOKAHEAD_ENTRIES, MiB } from '../../core/limits.js';
import type { Proposal, Slot } from '../../core/log.js';
import { covers, join, slotIn, type Vector } from '../../core/vector.js';
import { decodeValue } from '../../transport/value.js';
import { slotKey } from '../acceptor/ballot.js';
import type { EpochInput } from '../context.js';
import { compareStamps } from '../member/punctuality.js';

const HELD_BYTES = 64 * MiB;

export interface Stamped extends Proposal {
  readonly time: number;
  readonly causes: Vector;
}

export interface Held extends Stamped {
  readonly dueAt: number;
  /** The acceptors that have said that they store it. */
  readonly holders: Set<string>;
  isStored: boolean;
}

export function stamped({ stream, slot, value }: Proposal): Stamped {
  const { stamp } = decodeValue(value);
  return { stream, slot, value, time: stamp?.time ?? 0, causes: stamp?.after?.marks ?? [] };
}

/**
 * What can follow `start`, each entry after its causes and otherwise by timestamp. It goes on while
 * any of those that could come next is due.
 */
export function lineUpByTime<Item extends Stamped>(
  start: Vector,
  streams: readonly number[],
  itemAt: (slot: Slot) => Item | undefined,
  isDue: (item: Item) => boolean = () => true,
): { line: Item[]; rest: Item[] } {
  const line: Item[] = [];
  for (let reached = start; ;) {
    const rest = streams
      .flatMap((stream) => itemAt({ stream, slot: slotIn(reached, stream) + 1 }) ?? [])
      .filter(({ causes }) => covers(reached, causes));
    const [next] = rest.sort(compareStamps);
    if (!next || !rest.some(isDue)) return { line, rest };
    line.push(next);
    reached = join(reached, [next]);
  }
}

/** The entries that have come and are not yet in the log. */
export class Holdback {
  /** When an entry that waits only for its time will be due. */
  nextDueAt: number | undefined;
  private readonly held = new Map<string, Held>();
  private readonly streams: number[] = [];
  private bytes = 0;

  constructor(
    private readonly input: EpochInput,
    private readonly bounds: Bounds | undefined,
  ) {}

  get(slot: Slot): Held | undefined {
    return this.held.get(slotKey(slot));
  }

  /** Gives nothing if the log has it, or there is no room. */
  hold(entry: Proposal): Held | undefined {
    const ahead = entry.slot - this.input.node.replica.settledSlot(entry.stream);
    const hasRoom = ahead === 1 || (ahead <= LOOKAHEAD_ENTRIES && this.bytes < HELD_BYTES);
    const known = this.get(entry);
    if (ahead < 1) return undefined;
    if (known || !hasRoom) return known;
    const item = stamped(entry);
    const held = { ...item, dueAt: this.dueAt(item), holders: new Set<string>(), isStored: false };
    this.held.set(slotKey(entry), held);
    this.bytes += entry.value.length;
    if (!this.streams.includes(entry.stream)) this.streams.push(entry.stream);
    return held;
  }

  /** What may be delivered now. */
  review(): Held[] {
    const { replica, clock } = this.input.node;
    for (const [key, entry] of this.held) {
      if (!replica.isSettled(entry)) continue;
      this.held.delete(key);
      this.bytes -= entry.value.length;
    }
    const now = clock.now();
    const storedAt = (slot: Slot): Held | undefined => {
      const entry = this.get(slot);
      return entry?.isStored ? entry : undefined;
    };
    const isDue = ({ dueAt }: Held): boolean => dueAt <= now;
    const { line, rest } = lineUpByTime(replica.taken, this.streams, storedAt, isDue);
    this.nextDueAt = rest.length > 0 ? Math.min(...rest.map(({ dueAt }) => dueAt)) : undefined;
    return line;
  }

  /** A timestamp that is further ahead than the skew allows must not hold its stream up for long. */
  private dueAt({ time }: Stamped): number {
    const { clock } = this.input.node;
    if (!this.bounds) return -Infinity;
    const { delayMs, skewMs } = this.bounds;
    return clock.now() + Math.min(time / 1000 - clock.date(), skewMs) + delayMs + skewMs;
  }
}
