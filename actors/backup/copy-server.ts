import type { Timer } from '../../core/host.js';
import type { NodeContext } from '../../machines/context.js';
import { Lender } from '../../machines/member/lender.js';
import { peerCodec, replyCodec, type PeerMessage } from '../../transport/messages.js';
import type { Session } from '../../transport/server.js';

const MAX_BACKUPS = 4;
const IDLE_MS = 10_000;

function decoded(bytes: Uint8Array): PeerMessage | undefined {
  try {
    return peerCodec.decode(bytes);
  } catch {
    return undefined;
  }
}

/** Lends the log to a client that makes a backup, as the member does to a peer. */
export class CopyServer {
  private readonly lenders = new Map<Session, Lender>();
  private timer: Timer | undefined;

  answer(node: NodeContext, session: Session, bytes: Uint8Array): void {
    const request = decoded(bytes);
    if (request?.type !== 'fetch' && request?.type !== 'fetchSnapshot') return;
    const lender = this.lenders.get(session) ?? this.addLender(node, session);
    this.timer?.cancel();
    this.timer = node.clock.after(IDLE_MS, () => this.clear());
    lender.serve(Object.assign(request, { from: session.from, seen: null, interest: null }));
  }

  clear(): void {
    this.timer?.cancel();
    this.lenders.clear();
  }

  private addLender(node: NodeContext, session: Session): Lender {
    // Each may hold a snapshot in memory. One that is still in use is made again.
    if (this.lenders.size >= MAX_BACKUPS) this.lenders.clear();
    const lender = new Lender(node, (_to, answer) =>
      session.send(replyCodec.encode({ type: 'copy', message: peerCodec.encode(answer) })),
    );
    this.lenders.set(session, lender);
    return lender;
  }
}
