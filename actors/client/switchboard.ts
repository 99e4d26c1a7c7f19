import { createActor, type Actor, type InspectionEvent } from 'xstate';
import type { ClusterConfig, NodeConfig } from '../../core/cluster.js';
import { describeError, TuttiError } from '../../core/errors.js';
import type { Host } from '../../core/host.js';
import type { Logger } from '../../core/logger.js';
import { senderPrefixOf } from '../../core/rights.js';
import { printable } from '../../core/text.js';
import { nodeOf } from '../../machines/directory.js';
import { lendBatch } from '../../transport/batch.js';
import { Dialer } from '../../transport/dialer.js';
import { Reason, type Affiliation, type Refusal } from '../../transport/frame.js';
import {
  replyCodec,
  requestCodec,
  type ClientReply,
  type ClientRequest,
} from '../../transport/messages.js';
import type { Roster } from '../../transport/value.js';
import { chartClock } from '../chart-clock.js';
import { Dispatcher } from '../dispatcher.js';
import { connection, type ConnectionEvent, type Line } from './connection.js';
import { Outbox } from './outbox.js';
import { Readers } from './readers.js';
import { Refusals } from './refusals.js';
import { Statuses } from './statuses.js';

const LISTED_NODES = 5;

export interface SwitchboardOptions {
  readonly host: Pick<Host, 'clock' | 'network' | 'random'>;
  readonly config: ClusterConfig;
  readonly logger: Logger;
  /** The nodes that may be used. There is at least one. */
  readonly nodes: readonly NodeConfig[];
  /** Whether to use the cluster's nodes in their place, once those have changed. */
  readonly followsRoster?: boolean;
  /** The start of the sender's id, for people. */
  readonly label: string;
  /** Of a client's key, which then takes the label's place. */
  readonly keyName?: string;
  readonly inspect?: (event: InspectionEvent) => void;
}

/** Joins a client's broadcasts, readers and status calls to whichever node it is connected to. */
export class Switchboard implements Line, Affiliation {
  readonly name: string;
  readonly outbox: Outbox;
  readonly readers: Readers;
  readonly statuses: Statuses;
  /** A node's answer to an `apply` that it would not take. */
  denial: TuttiError | undefined;
  private readonly sender: string;
  private readonly dispatcher = new Dispatcher((error) => this.failInternally(error));
  private readonly chart: Actor<typeof connection>;
  private dialer: Dialer<ClientReply> | undefined;
  private dialled: NodeConfig | undefined;
  private nodes: readonly NodeConfig[];
  private rosterSince: number | null;
  private turn: number;
  /** The cluster that first answered. Positions and batch numbers mean nothing in another. */
  private cluster: string | undefined;
  private lastPong: { node: NodeConfig; serving: boolean } | undefined;
  private isAnswered = false;
  /** How many nodes were dialled since one last answered. */
  private attempts = 0;
  private readonly refusals = new Refusals();

  constructor(private readonly options: SwitchboardOptions) {
    const { host, config, nodes, label, keyName } = options;
    this.name = config.name;
    this.nodes = nodes;
    this.rosterSince = options.followsRoster ? 0 : null;
    this.sender =
      (keyName === undefined ? `${label}-` : senderPrefixOf(keyName)) + host.random.id();
    this.turn = Math.floor(host.random.fraction() * nodes.length);
    const send = (request: ClientRequest): void => this.send(request);
    const shared = { clock: host.clock, send, trouble: () => this.trouble() };
    this.outbox = new Outbox({
      ...shared,
      sender: this.sender,
      past: () => this.readers.pastIn(this.cluster),
      submit: (batch) => send({ type: 'submit', batch: lendBatch(batch) }),
    });
    this.readers = new Readers(send);
    this.statuses = new Statuses({ ...shared, config });
    this.chart = createActor(connection, {
      clock: chartClock(host.clock, this.dispatcher),
      inspect: options.inspect,
      input: { line: this, timing: config.timing },
    });
    this.chart.subscribe({ error: (error) => this.failInternally(error) });
    this.chart.start();
  }

  get hasAlternative(): boolean {
    return this.nodes.some((node) => node !== this.dialled);
  }

  get stalledPulses(): number {
    return this.outbox.stalledPulses;
  }

  get hasLapped(): boolean {
    return this.attempts >= this.nodes.length;
  }

  identity(): string | undefined {
    return this.cluster;
  }

  admits(cluster: string): boolean {
    return cluster === (this.cluster ?? cluster);
  }

  dialNext(): void {
    const { host, config } = this.options;
    const { nodes } = this;
    const node = (this.dialled = nodes[++this.turn % nodes.length]);
    if (!node) return;
    // Every node has had its turn since, so that answer says nothing any more.
    if (++this.attempts > nodes.length) {
      const { refusals } = this;
      this.lastPong = undefined;
      if (refusals.latest && refusals.barMostOf(nodes.length)) this.failAll(refusals.latest);
    }
    this.dialer = new Dialer({
      host,
      endpoint: node.clientEndpoint,
      hello: { from: this.sender, to: node.id, peer: false },
      affiliation: this,
      codec: replyCodec,
      retryMs: config.timing.heartbeatMs,
      opened: () => this.tell({ type: 'opened' }),
      down: () => this.tell({ type: 'lost' }),
      refused: (refusal) => this.noteRefusal(node, refusal),
      receive: (reply, cluster) => this.receive(node, reply, cluster),
    });
  }

  hangUp(): void {
    this.dialer?.close();
    this.dialer = undefined;
    this.isAnswered = false;
    this.outbox.pause();
  }

  send(request: ClientRequest): void {
    if (this.isAnswered) this.dialer?.send(requestCodec.encode(request));
  }

  ping(): void {
    this.dialer?.send(requestCodec.encode({ type: 'ping', rosterSince: this.rosterSince }));
  }

  resendAll(): void {
    this.outbox.resend();
    this.readers.startOver();
    this.statuses.resend();
  }

  resendOverdue(): void {
    this.outbox.pulse();
    this.statuses.resend();
  }

  close(error: TuttiError): void {
    this.chart.stop();
    this.hangUp();
    this.failAll(error);
    this.outbox.close();
  }

  private tell(event: ConnectionEvent): void {
    this.dispatcher.run(() => this.chart.send(event));
  }

  private receive(node: NodeConfig, reply: ClientReply, cluster: string | undefined): void {
    this.cluster ??= cluster;
    if (reply.type === 'receipt') this.outbox.noteReceipt(reply);
    else if (reply.type === 'failure') this.outbox.noteFailure(reply);
    else if (reply.type === 'statusReply') this.statuses.noteReply(reply);
    else if (reply.type === 'page') this.readers.notePage(reply, cluster ?? '', node);
    else if (reply.type === 'denial') this.noteDenial(reply.right, reply.text);
    else if (reply.type === 'pong') {
      this.lastPong = { node, serving: reply.serving };
      this.isAnswered = true;
      this.attempts = 0;
      this.refusals.clear();
      if (reply.roster) this.follow(reply.roster);
      this.tell({ type: 'pong', serving: reply.serving });
      this.outbox.notePong(reply);
      this.readers.notePong(reply.position, cluster);
    }
  }

  /** The file may reach a node by another way than its peers do, so both are tried. */
  private follow({ since, members }: Roster): void {
    if (since <= (this.rosterSince ?? Infinity) || members.length === 0) return;
    this.rosterSince = since;
    this.nodes = members.flatMap((member) => {
      const listed = this.options.nodes.find(({ id }) => id === member.id);
      if (listed?.clientEndpoint === member.clientEndpoint) return [listed];
      return listed ? [nodeOf(member), listed] : [nodeOf(member)];
    });
  }

  private noteDenial(right: string, text: string): void {
    const error = new TuttiError('FORBIDDEN', `${printable(text)}.`);
    if (right === 'read') this.readers.failAll(error);
    else this.denial = error;
  }

  private noteRefusal(node: NodeConfig, refusal: Refusal): void {
    const { config, logger } = this.options;
    if (refusal.reason === Reason.OTHER_CLUSTER && config.durability === 'memory') {
      const message = 'the cluster lost its majority and has formed anew, with an empty log.';
      this.hangUp();
      this.outbox.forgetCluster(new TuttiError('WRONG_CLUSTER', message));
      this.cluster = undefined;
      this.rosterSince &&= 0;
    } else {
      const error = this.refusals.note(node, refusal);
      if (this.refusals.count < this.nodes.length) logger.warn(error.message);
      else this.failAll(error);
    }
    this.tell({ type: 'lost' });
  }

  private failAll(error: TuttiError): void {
    this.outbox.failAll(error);
    this.readers.failAll(error);
    this.statuses.failAll(error);
  }

  private failInternally(cause: unknown): void {
    this.failAll(new TuttiError('INTERNAL', describeError(cause), { cause }));
  }

  private trouble(): string {
    const { nodes } = this;
    if (this.lastPong?.serving) return `node "${this.lastPong.node.id}" has not answered it`;
    if (this.lastPong) {
      return `node "${this.lastPong.node.id}" knows of no leader; a majority of the acceptors must be running, and all of them for a first start`;
    }
    const endpoints = nodes.slice(0, LISTED_NODES).map(({ clientEndpoint }) => clientEndpoint);
    const tried = endpoints.join(', ') + (nodes.length > LISTED_NODES ? ', ...' : '');
    const refusal = this.refusals.latest?.message.replace(/\.$/, '');
    const silence = `no node of cluster "${this.name}" answers (tried ${tried})`;
    return refusal === undefined ? silence : `${silence}; ${refusal}`;
  }
}
