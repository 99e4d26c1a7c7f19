import { Reading } from '../actors/client/reading.js';
import type { Entry } from '../core/log.js';
import { includes } from '../core/vector.js';
import type { Replica } from '../machines/member/replica.js';
import { decodeBatch, decodeMessages } from '../transport/batch.js';
import { decodeValue, type Stamp } from '../transport/value.js';

function labelOf(payload: Uint8Array): string {
  return Buffer.from(payload).toString().split('/')[0] ?? '';
}

/** Of every message in an entry, repeats too. */
export function labelsIn(value: Uint8Array): string[] {
  const batches = decodeValue(value).batches.map(decodeBatch);
  return batches.flatMap(({ messages, internal }) => {
    const { sizes, payloads } = decodeMessages(messages);
    let end = 0;
    return internal ? [] : sizes.map((size) => labelOf(payloads.subarray(end, (end += size))));
  });
}

interface Unsettled {
  readonly stamp: Stamp;
  /** The data folder that took it. */
  readonly folder: string | undefined;
  readonly labels: Set<string>;
}

/**
 * Every message, in the order in which some node first delivered it. A reader that is told of what
 * retention has dropped is credited with that much from here, so the checker still sees whole logs.
 */
export class Witness {
  labels: string[] = [];
  readonly topics = new Map<string, string | undefined>();
  private listed = new Set<string>();
  /** Under `uniform: false` the present epoch's entries may yet be lost, and their labels with them. */
  private open: { epoch: number; start: number; entries: Unsettled[] } | undefined;
  private latestEpoch = 0;

  /** `expectsLoss`: retention is on. */
  constructor(readonly expectsLoss: boolean) {}

  note(entry: Entry, folder?: string): void {
    const { epoch, stamp } = decodeValue(entry.value);
    if (epoch && epoch.number > this.latestEpoch) {
      this.keepOnly((kept) => includes(epoch.ends, kept.stamp));
      this.latestEpoch = epoch.number;
      const start = this.labels.length;
      this.open = epoch.layout.unilateral ? { epoch: epoch.number, start, entries: [] } : undefined;
    }
    const labels = new Set<string>();
    const reading = new Reading({ cluster: undefined, position: entry.firstPosition });
    for (const item of reading.take([entry], '')) {
      if (!('payload' in item)) continue;
      labels.add(labelOf(item.payload));
      this.topics.set(labelOf(item.payload), item.topic);
    }
    if (stamp?.after && stamp.epoch < this.latestEpoch) return;
    if (stamp) this.open?.entries.push({ stamp, folder, labels });
    this.list(labels);
  }

  /** A node has started. A power cut may have taken its last entries, and the epoch's record. */
  noteStart({ folderId, epoch, taken }: Replica): void {
    const kept = epoch?.number === this.open?.epoch ? taken : [];
    this.keepOnly(({ stamp, folder }) => folder !== folderId || includes(kept, stamp));
  }

  private keepOnly(isKept: (entry: Unsettled) => boolean): void {
    const { open } = this;
    if (!open) return;
    open.entries = open.entries.filter(isKept);
    this.labels = this.labels.slice(0, open.start);
    this.listed = new Set(this.labels);
    for (const { labels } of open.entries) this.list(labels);
  }

  private list(labels: Iterable<string>): void {
    for (const label of labels) {
      if (!this.listed.has(label)) this.labels.push(label);
      this.listed.add(label);
    }
  }
}
