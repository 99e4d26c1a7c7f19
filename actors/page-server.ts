import { MAX_MARKS, MAX_READERS } from '../core/limits.js';
import { pageOf, type Entry } from '../core/log.js';
import type { NodeContext } from '../machines/context.js';
import { locate } from '../machines/member/own-order.js';
import { mayBeOutgrown } from '../machines/member/topics.js';
import { noteFailedRead } from '../machines/mender/damage.js';
import { isDamage } from '../storage/errors.js';
import {
  replyCodec,
  type ClientReply,
  type ClientRequest,
  type OfType,
} from '../transport/messages.js';
import type { Session } from '../transport/server.js';

type Read = OfType<ClientRequest, 'read'>;
type Page = Omit<OfType<ClientReply, 'page'>, 'type' | 'id' | 'topics'>;

interface Reads {
  /** What each of a connection's readers waits for. */
  readonly requests: Map<number, Read>;
  isServing: boolean;
}

function isReady(
  { replica: { log, ledger }, glimpses }: NodeContext,
  { position, index, seen }: Read,
): boolean {
  if (index !== null) return log.length >= Math.max(1, seen ? index + 1 : index);
  return Math.max(position, 1) <= Math.max(ledger.position, glimpses.at(-1)?.lastPosition ?? 0);
}

function isDropped({ replica: { log } }: NodeContext, { position, index, seen }: Read): boolean {
  if (index === null) return log.isDropped('firstPosition', Math.max(position, 1));
  return log.isDropped('index', Math.max(1, seen ? index + 1 : index));
}

async function readPage(
  node: NodeContext,
  { position, index, seen }: Read,
): Promise<readonly Entry[]> {
  const { log, ledger } = node.replica;
  if (index !== null)
    return log.read('index', seen ? await locate(log, index, seen.marks) : Math.max(index, 1));
  if (position <= ledger.position) return log.read('firstPosition', Math.max(position, 1));
  return pageOf(
    node.glimpses.filter(({ lastPosition }) => lastPosition >= position),
    node.tuning.pageBytes,
  );
}

function pageWith(node: NodeContext, read: Read, entries: readonly Entry[]): Page {
  if (!isDropped(node, read)) return { entries, firstPosition: null, damage: null };
  return { entries: [], firstPosition: node.replica.archive.floor.position + 1, damage: null };
}

/** A reader waits for what is being mended, and is told of what cannot be. */
function lossIn(error: unknown): Page | undefined {
  if (!isDamage(error) || error.firstPosition === undefined) return undefined;
  return { entries: [], firstPosition: error.firstPosition, damage: error.message };
}

/**
 * Serves the log to readers. Each asks for one page when it is ready for it, so a slow one costs
 * the node a map entry, and reads from the disk later.
 */
export class PageServer {
  private readonly waiting = new Map<Session, Reads>();

  get size(): number {
    return [...this.waiting.values()].reduce((sum, { requests }) => sum + requests.size, 0);
  }

  request(node: NodeContext, session: Session, read: Read): void {
    const reads: Reads = this.waiting.get(session) ?? { requests: new Map(), isServing: false };
    this.waiting.set(session, reads);
    const { type, id, position, index } = read;
    // With fewer marks its page only begins earlier.
    const seen = read.seen && { marks: read.seen.marks.slice(0, MAX_MARKS) };
    reads.requests.set(id, { type, id, position, index, seen });
    // Readers that left never say so. One that is still there asks again.
    const [oldest] = reads.requests.keys();
    if (oldest !== undefined && reads.requests.size > MAX_READERS) reads.requests.delete(oldest);
    this.serve(node, session, reads);
  }

  logGrew(node: NodeContext): void {
    for (const [session, reads] of this.waiting) this.serve(node, session, reads);
  }

  drop(session: Session): void {
    this.waiting.delete(session);
  }

  /** For when the replica is replaced. */
  clear(): void {
    this.waiting.clear();
  }

  /** One page at a time for a connection, which bounds the memory that it can take. */
  private serve(node: NodeContext, session: Session, reads: Reads): void {
    // Its reader would be refused, just before the node takes up the topics that it expects.
    if (reads.isServing || mayBeOutgrown(node)) return;
    const read = [...reads.requests.values()].find((each) => isReady(node, each));
    if (!read) {
      if (reads.requests.size === 0) this.drop(session);
      return;
    }
    reads.requests.delete(read.id);
    reads.isServing = true;
    const send = (page: Page | undefined): void => {
      if (this.waiting.get(session) !== reads) return;
      const topics = node.replica.holding?.topics ?? [];
      if (page) session.send(replyCodec.encode({ type: 'page', id: read.id, topics, ...page }));
      reads.isServing = false;
      this.serve(node, session, reads);
    };
    readPage(node, read)
      .then((entries) => node.replica.whenShowable(() => send(pageWith(node, read, entries))))
      .catch((error: unknown) => {
        noteFailedRead(node, error);
        send(lossIn(error));
      });
  }
}
