import type { Host } from '../core/host.js';
import { quote } from '../core/text.js';
import type { NodeContext } from '../machines/context.js';
import type { EventOf, NodeEvent } from '../machines/events.js';
import type { Affiliation } from '../transport/frame.js';
import {
  FailureCause,
  replyCodec,
  requestCodec,
  type ClientReply,
  type ClientRequest,
} from '../transport/messages.js';
import { Server, type Session } from '../transport/server.js';
import { CopyServer } from './backup/copy-server.js';
import type { Probe } from './inspection/probe.js';
import { ProbeServer } from './inspection/probe-server.js';
import { PageServer } from './page-server.js';
import { denialOf, type Denial } from './permission.js';
import { pongOf } from './pong.js';
import { StatusServer } from './status-server.js';
import { answerSurvey, type Reach } from './survey.js';
import { numberOf, vet } from './vetting.js';

export interface GatewayOptions {
  readonly host: Host;
  readonly self: string;
  readonly affiliation: Affiliation;
  /** Absent while the node recovers, and until its data folder is vouched for. */
  readonly node: () => NodeContext | undefined;
  readonly probe: Probe;
  readonly reach: Reach;
  readonly refused: (text: string) => void;
  readonly failed: (error: unknown) => void;
  readonly denied: (text: string) => void;
}

function reply(session: Session | undefined, message: ClientReply): void {
  session?.send(replyCodec.encode(message));
}

/** A node's client endpoint: it checks what comes in, and turns the roles' events into replies. */
export class Gateway {
  private readonly server: Server<ClientRequest>;
  private readonly viewers: ProbeServer;
  private readonly senders = new Map<string, Session>();
  private disorder = 0;
  private readonly pages = new PageServer();
  private readonly copies = new CopyServer();
  private readonly statuses: StatusServer;

  constructor(private readonly options: GatewayOptions) {
    this.viewers = new ProbeServer(options.host, options.probe);
    this.statuses = new StatusServer(options.reach);
    this.server = new Server({
      ...options,
      peer: false,
      codec: requestCodec,
      admits: () => true,
      receive: (request, session) => this.receive(request, session),
      dropped: (session) => {
        if (this.senders.get(session.from) === session) this.senders.delete(session.from);
        this.pages.drop(session);
      },
    });
  }

  listen(endpoint: string): Promise<void> {
    return this.server.listen(endpoint);
  }

  get connections(): number {
    return this.server.size;
  }

  get waitingReads(): number {
    return this.pages.size;
  }

  /** Drops the work in hand. Clients ask again. */
  reset(): void {
    this.pages.clear();
    this.copies.clear();
    this.statuses.clear();
  }

  /** The log may now be in another order. Readers know how to go on from a new connection. */
  startOver(): void {
    this.reset();
    this.server.dropSessions();
  }

  close(): Promise<void> {
    this.reset();
    this.viewers.close();
    return this.server.close();
  }

  observe(node: NodeContext, event: NodeEvent): void {
    if (event.type === 'delivered' || event.type === 'glimpsed') this.pages.logGrew(node);
    else if (event.type === 'mended' && event.isReordered) this.startOver();
    else if (event.type === 'disorder') this.disorder++;
    else if (event.type === 'settled') node.replica.whenShowable(() => this.answer(node, event));
    else if (event.type === 'survey') answerSurvey(node, event, this.disorder);
    else if (event.type === 'report') this.statuses.record(event);
  }

  private receive(request: ClientRequest, session: Session): void {
    const node = this.options.node();
    const denial = denialOf(session, request);
    if (denial) this.deny(session, request, denial);
    else if (request.type === 'inspect') this.viewers.answer(session, request);
    else if (!node) return;
    else if (request.type === 'submit') this.submit(node, session, request.batch);
    else if (request.type === 'read') this.pages.request(node, session, request);
    else if (request.type === 'copy') this.copies.answer(node, session, request.message);
    else if (request.type === 'apply') node.tell(request);
    else if (request.type === 'statusRequest') this.statuses.request(node, session, request.id);
    else reply(session, pongOf(node, request.rosterSince));
  }

  private deny(session: Session, request: ClientRequest, { right, text }: Denial): void {
    this.options.denied(text);
    if (request.type !== 'submit') reply(session, { type: 'denial', right, text });
    else {
      const number = numberOf(request.batch);
      reply(session, { type: 'failure', number, cause: FailureCause.FORBIDDEN, text });
    }
  }

  private submit(node: NodeContext, session: Session, bytes: Uint8Array): void {
    const vetted = vet(bytes, session.from, node.config.limits.maxMessageBytes);
    if ('problem' in vetted) {
      const text = `node "${node.self}" refused a batch from ${quote(session.from)}: ${vetted.problem}`;
      node.logger.warn(`${text}.`);
      reply(session, { type: 'failure', number: numberOf(bytes), cause: vetted.cause, text });
      return;
    }
    this.senders.set(vetted.sender, session);
    node.tell({ type: 'offer', batch: vetted });
  }

  private answer({ replica }: NodeContext, { sender, number, receipt }: EventOf<'settled'>): void {
    const session = this.senders.get(sender);
    const epochIndex = replica.epoch?.record.index ?? null;
    if (receipt) reply(session, { type: 'receipt', number, epochIndex, ...receipt });
    else {
      const text = 'so many other senders have come since that the cluster has forgotten this one';
      reply(session, { type: 'failure', number, cause: FailureCause.EXPIRED, text });
    }
  }
}
