import type { NodeContext } from '../machines/context.js';
import { replyCodec } from '../transport/messages.js';
import type { Session } from '../transport/server.js';
import { MAX_READERS } from '../core/limits.js';

interface Reads {
  /** The position that each of a connection's readers waits for. */
  readonly positions: Map<number, number>;
  isServing: boolean;
}

/**
 * Serves the log to readers. Each asks for one page when it is ready for it, so a slow one costs
 * the node a map entry, and reads from the disk later.
 */
export class PageServer {
  private readonly waiting = new Map<Session, Reads>();

  request(node: NodeContext, session: Session, id: number, position: number): void {
    const reads: Reads = this.waiting.get(session) ?? { positions: new Map(), isServing: false };
    this.waiting.set(session, reads);
    reads.positions.set(id, Math.max(position, 1));
    // Readers that left never say so. One that is still there asks again.
    const [oldest] = reads.positions.keys();
    if (oldest !== undefined && reads.positions.size > MAX_READERS) reads.positions.delete(oldest);
    this.serve(node, session, reads);
  }

  logGrew(node: NodeContext): void {
    for (const [session, reads] of this.waiting) this.serve(node, session, reads);
  }

  drop(session: Session): void {
    this.waiting.delete(session);
  }

  /** One page at a time for a connection, which bounds the memory that it can take. */
  private serve(node: NodeContext, session: Session, reads: Reads): void {
    if (reads.isServing) return;
    const { log, ledger } = node.replica;
    const ready = [...reads.positions].find(([, position]) => position <= ledger.position);
    if (!ready) {
      if (reads.positions.size === 0) this.drop(session);
      return;
    }
    const [id, position] = ready;
    reads.positions.delete(id);
    reads.isServing = true;
    log
      .read('firstPosition', position)
      .then((entries) => {
        if (this.waiting.get(session) !== reads) return;
        session.send(replyCodec.encode({ type: 'page', id, position, entries }));
        reads.isServing = false;
        this.serve(node, session, reads);
      })
      .catch((error: unknown) => node.fail(error));
  }

  /** For when the replica is replaced. */
  clear(): void {
    this.waiting.clear();
  }
}
