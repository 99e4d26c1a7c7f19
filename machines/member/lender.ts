import { feedsFor } from '../../core/feeds.js';
import type { Entry } from '../../core/log.js';
import { sizeOf } from '../../core/vector.js';
import type { PeerMessage } from '../../transport/messages.js';
import type { NodeContext } from '../context.js';
import type { EventOf } from '../events.js';
import { noteFailedRead } from '../mender/damage.js';
import { sift } from './excerpt.js';
import { readUnseen } from './own-order.js';
import { grant } from './topics.js';
import { Upload } from './transfer.js';

/** In election timeouts: how long a snapshot stays in memory once nobody asks for it. */
const UPLOAD_KEPT = 10;
const REMEMBERED_PEERS = 64;

/** Serves the log to peers, and the snapshot before it to those who lack what was dropped. */
export class Lender {
  /** Peers for whom something is being read: one thing at a time each. */
  private readonly served = new Set<string>();
  private readonly lastGiven = new Map<string, Pick<Entry, 'index' | 'seen'>>();
  private upload: Upload | undefined;

  constructor(
    private readonly node: NodeContext,
    private readonly send: (to: string, answer: PeerMessage) => void = (...args) =>
      node.send(...args),
  ) {}

  serve(request: EventOf<'fetch' | 'fetchSnapshot'>): void {
    const { from } = request;
    if (this.served.has(from) || this.node.replica.holding) return;
    this.served.add(from);
    const { pageBytes } = this.node.tuning;
    const work =
      request.type === 'fetch'
        ? this.sendPage(request)
        : this.sendPart(from, request.offset, pageBytes);
    void work
      .catch((error: unknown) => {
        noteFailedRead(this.node, error);
        if (request.type === 'fetch' && request.seen) this.node.tell({ type: 'lendingFailed' });
      })
      .then(() => this.served.delete(from));
  }

  tidy(): void {
    const { clock, config, floorCopiedAt } = this.node;
    const isIdle = clock.now() - floorCopiedAt > UPLOAD_KEPT * config.timing.electionTimeoutMs;
    if (isIdle) this.upload = undefined;
  }

  private async sendPage(request: EventOf<'fetch'>): Promise<void> {
    const { from, index, seen, until } = request;
    const { node } = this;
    const { log, archive, history } = node.replica;
    const first = index - sizeOf(seen?.marks ?? []);
    let decisions: Entry[] = [];
    if (first < 1 || index > (until ?? index)) return;
    if (first <= (archive.cuts[1]?.length ?? 0)) node.floorCopiedAt = node.clock.now();
    const isGone = (): boolean => first <= history.wholeFrom.length;
    if (seen && !isGone())
      decisions = await readUnseen(log, first - 1, seen.marks, this.lastGiven.get(from));
    else if (index <= log.length && !isGone()) decisions = await log.read('index', index);
    if (seen) this.remember(from, decisions.at(-1));
    // Under `uniform: false`, a broadcaster would reuse the slot of an entry that a power cut took.
    await new Promise<void>((resolve) => node.replica.whenShowable(resolve));
    // It may have begun to take excerpts during the read.
    if (node.replica.holding) return;
    if (isGone()) await this.sendPart(from, 0, 0);
    else if (decisions.length > 0) this.send(from, this.answer(request, decisions));
  }

  private remember(peer: string, entry: Entry | undefined): void {
    if (this.lastGiven.size >= REMEMBERED_PEERS) this.lastGiven.clear();
    if (entry) this.lastGiven.set(peer, { index: entry.index, seen: entry.seen });
  }

  private answer(
    { from, index: asked, until, interest }: EventOf<'fetch'>,
    page: Entry[],
  ): PeerMessage {
    const decisions = page.filter(({ index }) => index <= (until ?? index));
    const topics = interest && grant(this.node, from, interest);
    const { epochNumber } = this.node.replica.standing;
    if (!topics) return { type: 'entries', decisions, asked, epochNumber };
    const feeds = feedsFor(topics);
    const clippings = decisions
      .filter((entry) => entry === decisions.at(-1) || sift(entry).touches(feeds))
      .map((entry) => ({ ...entry, value: sift(entry).excerpt(feeds) }));
    return { type: 'excerpts', asked, topics, asOf: epochNumber, clippings };
  }

  private async sendPart(peer: string, offset: number, maxBytes: number): Promise<void> {
    const { node } = this;
    const { archive, history } = node.replica;
    const floor = archive.soundCutFrom(history.wholeFrom.base);
    if (!floor || floor.length === 0) return;
    node.floorCopiedAt = node.clock.now();
    if (this.upload?.cut !== floor) {
      const state = await archive.stateAt(floor);
      if (!state) return;
      this.upload = new Upload(floor, state);
    }
    this.send(peer, { type: 'snapshotPart', ...this.upload.part(offset, maxBytes) });
  }
}
