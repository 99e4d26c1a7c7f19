import { Chronicle } from '../actors/inspection/chronicle.js';
import {
  INSPECTION_FORMAT,
  type Happening,
  type Observation,
} from '../actors/inspection/records.js';
import type { ClusterConfig, NodeConfig } from '../core/cluster.js';
import type { Host } from '../core/host.js';
import { Dialer } from '../transport/dialer.js';
import { replyCodec, requestCodec, type ClientReply } from '../transport/messages.js';

/** A node that leaves a question open so long is frozen, or cut off. A pause of ours is no poll. */
const SILENT_POLLS = 8;
/** The best reading of a node's clock counts for less as it ages, since clocks drift. */
const DRIFT = 1e-4;

export interface WatcherOptions {
  readonly host: Pick<Host, 'clock' | 'network' | 'random'>;
  readonly config: ClusterConfig;
  readonly node: NodeConfig;
  readonly payloads: boolean;
  readonly tell: (happenings: readonly Happening[]) => void;
  readonly complain?: (text: string) => void;
}

/** Asks one node what it has done, with one question open at a time. */
export class Watcher {
  private readonly chronicle: Chronicle;
  private readonly dialer: Dialer<ClientReply>;
  private life: string | null = null;
  private asked = 0;
  /** When the open question was put. */
  private askedAt: number | undefined;
  private pollsSinceAsking = 0;
  private reading = { offsetMs: 0, errorMs: Infinity, at: 0 };
  private complaint: string | undefined;

  constructor(private readonly options: WatcherOptions) {
    const { host, config, node, payloads } = options;
    this.chronicle = new Chronicle(node.id, payloads);
    this.dialer = new Dialer({
      host,
      endpoint: node.clientEndpoint,
      hello: { from: `inspector-${host.random.id()}`, to: node.id, peer: false },
      // It follows a cluster without disks that has formed anew.
      affiliation: { name: config.name, identity: () => undefined, admits: () => true },
      codec: replyCodec,
      retryMs: 2 * config.timing.heartbeatMs,
      opened: () => this.ask(),
      down: () => this.lose('down'),
      refused: ({ text }) => this.complain(`refuses the inspector: ${text}`),
      receive: (reply) => this.receive(reply),
    });
    this.askedAt = host.clock.now();
  }

  poll(): void {
    const { askedAt, dialer } = this;
    const isOverdue = askedAt !== undefined && ++this.pollsSinceAsking > SILENT_POLLS;
    if (isOverdue && dialer.state !== 'down') this.lose('silent');
    if (dialer.state === 'open' && (askedAt === undefined || isOverdue)) this.ask();
  }

  close(): void {
    this.dialer.close();
  }

  private ask(): void {
    const { chronicle, life } = this;
    this.askedAt = this.options.host.clock.now();
    this.pollsSinceAsking = 0;
    const id = ++this.asked;
    this.dialer.send(requestCodec.encode({ type: 'inspect', id, life, ...chronicle.question }));
  }

  private receive(reply: ClientReply): void {
    const { askedAt, chronicle } = this;
    if (reply.type === 'denial') this.complain(`refuses the inspector: ${reply.text}`);
    if (reply.type !== 'inspection' || reply.id !== this.asked || askedAt === undefined) return;
    if (reply.format !== INSPECTION_FORMAT) {
      this.complain('runs a release of Tutti that this inspector cannot read; use the same one');
      return;
    }
    this.askedAt = this.complaint = undefined;
    const observation = JSON.parse(reply.json) as Observation;
    if (this.life !== null && reply.life !== this.life) {
      // It may have been away for too short a time for anyone to notice.
      this.options.tell(chronicle.lose('down', askedAt));
      chronicle.startOver(null);
      this.reading = { offsetMs: 0, errorMs: Infinity, at: 0 };
      this.life = reply.life;
      // The answer leaves out the charts of its earlier life, which may have been another release.
      this.ask();
      return;
    }
    this.life = reply.life;
    this.options.tell(chronicle.record(observation, this.readClock(observation.time, askedAt)));
  }

  /** The quickest answer so far says best how the node's clock stands to ours. */
  private readClock(theirs: number, askedAt: number): number {
    const at = this.options.host.clock.now();
    const errorMs = (at - askedAt) / 2;
    if (errorMs <= this.reading.errorMs + DRIFT * (at - this.reading.at)) {
      this.reading = { offsetMs: at - errorMs - theirs, errorMs, at };
    }
    return this.reading.offsetMs;
  }

  private lose(liveness: 'down' | 'silent'): void {
    this.options.tell(this.chronicle.lose(liveness, this.options.host.clock.now()));
  }

  private complain(text: string): void {
    const { host, node, tell, complain } = this.options;
    if (text === this.complaint) return;
    this.complaint = text;
    tell([{ kind: 'note', time: host.clock.now(), node: node.id, text }]);
    complain?.(`node "${node.id}" ${text}.`);
  }
}
