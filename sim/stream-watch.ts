// What the weaker orders may do, as seen from all logs at once: lose an entry with its broadcaster's
// disk, or deliver one late. The checker excuses those messages and no others.
import { FIRST_BROADCAST_STREAM, type Entry } from '../core/log.js';
import { includes, type Vector } from '../core/vector.js';
import { fullMembers } from '../machines/directory.js';
import { compareStamps } from '../machines/member/punctuality.js';
import { decodeValue, type Epoch } from '../transport/value.js';
import type { SimCluster } from './cluster.js';
import type { History } from './history.js';
import type { SimNode } from './node.js';
import { labelsIn } from './witness.js';

interface Written {
  readonly stream: number;
  readonly slot: number;
  readonly time: number;
  readonly labels: readonly string[];
}

/** How far one life of a node came in a timed epoch. */
interface Reach {
  readonly seen: Vector;
  readonly latest: Written;
}

interface Watched {
  readonly record: Epoch;
  readonly entries: Map<string, Written>;
  readonly reaches: Map<SimNode, Reach>;
  /** Its entries that the next epoch began without, and whose broadcaster had gone by then. */
  lost: Written[];
}

export class StreamWatch {
  private readonly epochs = new Map<number, Watched>();
  private readonly folders = new Map<string, string | undefined>();
  private latestEpoch = 0;

  constructor(
    private readonly cluster: SimCluster,
    private readonly history: History,
  ) {}

  note(life: SimNode, entry: Entry): void {
    const { epoch: record, stamp } = decodeValue(entry.value);
    this.folders.set(life.self.id, life.context?.replica.folderId);
    if (record && record.number > this.latestEpoch) this.noteEpoch(record);
    const watched = this.epochs.get(stamp?.epoch ?? 0);
    if (!stamp || !watched) return;
    const { stream, slot } = stamp;
    const written = { stream, slot, time: stamp.time ?? 0, labels: labelsIn(entry.value) };
    watched.entries.set(`${stream} ${slot}`, written);
    const earlier = watched.reaches.get(life)?.latest;
    const latest = earlier && compareStamps(earlier, written) > 0 ? earlier : written;
    watched.reaches.set(life, { seen: entry.seen, latest });
  }

  /** Tells the history what is excused. */
  conclude(): void {
    for (const { late } of this.cluster.lives)
      for (const label of late.flatMap(labelsIn)) this.history.late(label);
    for (const watched of this.epochs.values()) {
      if (watched.record.layout.timed) this.excuseUnreported(watched);
      for (const label of watched.lost.flatMap(({ labels }) => labels)) this.history.lost(label);
    }
  }

  private noteEpoch(record: Epoch): void {
    const before = this.epochs.get(record.number - 1);
    this.latestEpoch = record.number;
    if (before?.record.layout.unilateral) before.lost = this.lossesOf(before, record);
    const { unilateral, timed } = record.layout;
    if ([unilateral, timed].includes(true))
      this.epochs.set(record.number, { record, entries: new Map(), reaches: new Map(), lost: [] });
  }

  /** A node that stopped, or took a snapshot, before a late entry came could not report it. */
  private excuseUnreported({ entries, reaches }: Watched): void {
    for (const { seen, latest } of reaches.values()) {
      for (const entry of entries.values()) {
        if (includes(seen, entry) || compareStamps(entry, latest) > 0) continue;
        for (const label of entry.labels) this.history.late(label);
      }
    }
  }

  /** A slot that a power cut took was shown to nobody, so a folder that is still there excuses nothing. */
  private lossesOf({ record, entries }: Watched, { ends, roster }: Epoch): Written[] {
    return [...entries.values()].filter((entry) => {
      const { node = '', folder } =
        record.layout.streams[entry.stream - FIRST_BROADCAST_STREAM] ?? {};
      const isRemoved = roster !== null && !fullMembers(roster).some(({ id }) => id === node);
      return !includes(ends, entry) && (isRemoved || this.folders.get(node) !== folder);
    });
  }
}
