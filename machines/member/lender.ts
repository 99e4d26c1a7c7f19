import type { Entry } from '../../core/log.js';
import { sizeOf } from '../../core/vector.js';
import type { PeerMessage } from '../../transport/messages.js';
import type { NodeContext } from '../context.js';
import type { EventOf } from '../events.js';
import { noteFailedRead } from '../mender/damage.js';
import { readUnseen } from './own-order.js';
import { Upload } from './transfer.js';

/** In election timeouts: how long a snapshot stays in memory once nobody asks for it. */
const UPLOAD_KEPT = 10;

/** Serves the log to peers, and the snapshot before it to those who lack what was dropped. */
export class Lender {
  /** Peers for whom something is being read: one thing at a time each. */
  private readonly served = new Set<string>();
  private upload: Upload | undefined;

  constructor(
    private readonly node: NodeContext,
    private readonly send: (to: string, answer: PeerMessage) => void = (...args) =>
      node.send(...args),
  ) {}

  serve(request: EventOf<'fetch' | 'fetchSnapshot'>): void {
    const { from } = request;
    if (this.served.has(from)) return;
    this.served.add(from);
    const { pageBytes } = this.node.tuning;
    const work =
      request.type === 'fetch'
        ? this.sendPage(request)
        : this.sendPart(from, request.offset, pageBytes);
    void work
      .catch((error: unknown) => noteFailedRead(this.node, error))
      .then(() => this.served.delete(from));
  }

  tidy(): void {
    const { clock, config, floorCopiedAt } = this.node;
    const isIdle = clock.now() - floorCopiedAt > UPLOAD_KEPT * config.timing.electionTimeoutMs;
    if (isIdle) this.upload = undefined;
  }

  private async sendPage({ from, index, seen }: EventOf<'fetch'>): Promise<void> {
    const { node } = this;
    const { log, archive, history } = node.replica;
    const first = index - sizeOf(seen?.marks ?? []);
    let decisions: Entry[] = [];
    if (first < 1) return;
    if (first <= (archive.cuts[1]?.length ?? 0)) node.floorCopiedAt = node.clock.now();
    const isGone = (): boolean => first <= history.wholeFrom.length;
    if (seen && !isGone()) decisions = await readUnseen(log, first - 1, seen.marks);
    else if (index <= log.length && !isGone()) decisions = await log.read('index', index);
    if (isGone()) await this.sendPart(from, 0, 0);
    else if (decisions.length > 0) this.send(from, { type: 'entries', decisions, asked: index });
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
