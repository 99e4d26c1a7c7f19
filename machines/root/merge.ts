import { LOOKAHEAD_ENTRIES } from '../../core/limits.js';
import { FIRST_BROADCAST_STREAM, type Slot } from '../../core/log.js';
import type { Layout } from '../../transport/value.js';
import type { Replica } from '../member/replica.js';

/** An entry of a stream, without its batches. */
export interface Digest extends Slot {
  readonly time: number;
}

/** The value is absent if only a digest was handed over. */
export interface Mergeable extends Digest {
  readonly value?: Uint8Array;
}

/** Definition 6's ordering configuration. The rates are in the epoch's layout, as biases. */
export interface Configuration {
  /** Of the last entry that was ordered. */
  readonly index: number;
  /** The last entry taken from each stream. */
  readonly taken: readonly Digest[];
}

interface Lane {
  readonly bias: number;
  last: Digest;
  readonly waiting: Map<number, Mergeable>;
}

/** A log is a record of the merge, so every node can tell where it stood at the log's end. */
export function configurationOf(replica: Replica): Configuration {
  const taken = replica.taken.map((mark) => ({ ...mark, time: replica.paceOf(mark.stream).time }));
  return { index: replica.log.length, taken };
}

/**
 * The times that the other streams must reach before the entry after `time` in one stream has its
 * turn, for those that the log has not seen reach them.
 */
export function timesAwaited(
  replica: Replica,
  { streams }: Layout,
  waiter: { stream: number; time: number },
): { node: string; time: number; shortfall: number }[] {
  const turn = waiter.time + (streams[waiter.stream - FIRST_BROADCAST_STREAM]?.bias ?? 0);
  return streams.flatMap(({ node, bias }, at) => {
    const stream = FIRST_BROADCAST_STREAM + at;
    // A tie goes to the earlier stream.
    const time = turn - bias + Number(stream < waiter.stream);
    const shortfall = time - replica.paceOf(stream).time;
    return stream !== waiter.stream && shortfall > 0 ? [{ node, time, shortfall }] : [];
  });
}

/**
 * The deterministic merge of Figure 4, lines 35 to 42. It is the turn of the stream whose last time
 * plus bias is least, and nothing else goes until that stream's next entry is here. So the result
 * depends on the streams alone, and not on when their entries arrive.
 */
export class Merge {
  index = 0;
  private readonly lanes: Lane[];

  constructor({ streams }: Layout, start: Configuration) {
    this.lanes = streams.map(({ bias }, at) => {
      const last = { stream: FIRST_BROADCAST_STREAM + at, slot: 0, time: 0 };
      return { bias, last, waiting: new Map() };
    });
    this.adopt(start);
  }

  get configuration(): Configuration {
    return { index: this.index, taken: this.lanes.map(({ last }) => digestOf(last)) };
  }

  get waiting(): Digest[] {
    return this.lanes.flatMap(({ waiting }) => [...waiting.values()].map(digestOf));
  }

  /** Goes on from another point of the same merge. */
  adopt({ index, taken }: Configuration): void {
    this.index = index;
    for (const lane of this.lanes) {
      const { stream } = lane.last;
      lane.last = taken.find((last) => last.stream === stream) ?? { stream, slot: 0, time: 0 };
      for (const slot of lane.waiting.keys()) if (slot <= lane.last.slot) lane.waiting.delete(slot);
    }
  }

  offer(entry: Mergeable): void {
    const lane = this.lanes[entry.stream - FIRST_BROADCAST_STREAM];
    const ahead = entry.slot - (lane?.last.slot ?? Infinity);
    if (ahead < 1 || ahead > LOOKAHEAD_ENTRIES || lane?.waiting.get(entry.slot)?.value) return;
    lane?.waiting.set(entry.slot, entry);
  }

  /**
   * Takes entries until one is missing. Once the epoch is sealed a missing entry will never come,
   * so its stream has ended and the others go on.
   */
  take(streams: 'open' | 'sealed'): (Mergeable & { index: number })[] {
    const taken: (Mergeable & { index: number })[] = [];
    const lanes = new Set(this.lanes);
    for (let lane = turnAmong(lanes); lane; lane = turnAmong(lanes)) {
      const entry = lane.waiting.get(lane.last.slot + 1);
      if (entry) {
        lane.waiting.delete(entry.slot);
        lane.last = digestOf(entry);
        taken.push({ ...entry, index: ++this.index });
      } else if (streams === 'sealed') lanes.delete(lane);
      else break;
    }
    return taken;
  }
}

function turnAmong(lanes: Iterable<Lane>): Lane | undefined {
  let turn: Lane | undefined;
  for (const lane of lanes) {
    if (!turn || lane.last.time + lane.bias < turn.last.time + turn.bias) turn = lane;
  }
  return turn;
}

function digestOf({ stream, slot, time }: Digest): Digest {
  return { stream, slot, time };
}
