import { describeError } from '../core/errors.js';
import type { Host, Listener } from '../core/host.js';
import { MAX_CONNECTIONS, MAX_LABEL_BYTES } from '../core/limits.js';
import { describeOwner, isSameOwner, type KeyHolder } from '../core/rights.js';
import { quote } from '../core/text.js';
import {
  Coalescer,
  decodeFrame,
  encodeFrame,
  Reason,
  WIRE_VERSION,
  type Affiliation,
  type Frame,
  type Hello,
  type Mileage,
  type Refusal,
} from './frame.js';
import type { Codec } from './messages.js';
import { isShortcut } from './shortcut.js';

/** A machine that is gone closes nothing. A session dropped by mistake only costs a new hello. */
const IDLE_SESSION_MS = 60_000;

export interface Session {
  /** Who said hello. */
  readonly from: string;
  /** Whose key it has shown. `anyone` is for a cluster without keys, and for a node's own client. */
  readonly holder: KeyHolder | 'anyone';
  send(message: Uint8Array): void;
}

interface OpenSession extends Session {
  heardAt: number;
}

export interface ServerOptions<Incoming> {
  readonly host: Pick<Host, 'clock' | 'network'>;
  readonly self: string;
  /** Whether this is the endpoint for peers or the one for clients. */
  readonly peer: boolean;
  readonly affiliation: Affiliation;
  readonly codec: Codec<Incoming>;
  /** Whether it may be talked to at all. `isOurs`: it has shown this cluster's identity. */
  readonly admits: (hello: Hello, isOurs: boolean) => boolean;
  /** Between nodes: which run of this one it is, and whether a frame of another's is heard. */
  readonly run?: number;
  readonly screen?: (from: string, mileage: Mileage) => 'heard' | 'dropped' | Refusal;
  readonly receive: (message: Incoming, session: Session) => void;
  readonly dropped: (session: Session) => void;
  readonly refused: (text: string) => void;
  readonly failed: (error: unknown) => void;
}

/** The listening end of sessions. Nothing gets past it before a hello that fits. */
export class Server<Incoming> {
  private listener: Listener | undefined;
  private readonly sessions = new Map<string, OpenSession>();
  private sweptAt = 0;

  constructor(private readonly options: ServerOptions<Incoming>) {}

  async listen(endpoint: string): Promise<void> {
    const { host, peer, refused, failed } = this.options;
    this.listener = await host.network.listen(
      endpoint,
      (connection, frame) => this.receive(connection, frame),
      (connection) => this.drop(connection),
      { admitsClients: !peer, refused, failed },
    );
  }

  get size(): number {
    return this.sessions.size;
  }

  /** Everyone must say hello again, and so knows that nothing of before holds. */
  dropSessions(): void {
    for (const connection of this.sessions.keys()) this.drop(connection);
  }

  async close(): Promise<void> {
    const { listener } = this;
    this.listener = undefined;
    await listener?.close();
  }

  private receive(connection: string, bytes: Uint8Array): void {
    let frame: Frame<Incoming>;
    try {
      frame = decodeFrame(bytes, this.options.codec);
    } catch (error) {
      const text = `a frame does not decode (${describeError(error)})`;
      this.refuse(connection, { reason: Reason.UNDECODABLE, text });
      return;
    }
    const refusal = frame.hello
      ? this.answerHello(connection, frame.hello, frame)
      : this.judgeCluster(frame);
    if (refusal) {
      this.refuse(connection, refusal);
      return;
    }
    const session = this.sessions.get(connection);
    if (!session) {
      this.reply(connection, { refusal: { reason: Reason.HELLO_NEEDED, text: 'say hello first' } });
      return;
    }
    session.heardAt = this.options.host.clock.now();
    const verdict =
      (frame.mileage && this.options.screen?.(session.from, frame.mileage)) ?? 'heard';
    if (typeof verdict === 'object') this.refuse(connection, verdict);
    if (verdict === 'heard')
      for (const message of frame.messages) this.options.receive(message, session);
  }

  private answerHello(
    connection: string,
    hello: Hello,
    frame: Frame<Incoming>,
  ): Refusal | undefined {
    const holder = isShortcut(connection) ? 'anyone' : this.listener?.holderOf(hello.proof);
    const misfit = this.judgeHello(hello);
    if (misfit || holder === undefined) return misfit;
    if (holder === 'nobody') {
      const text = `${quote(hello.from)} has no valid proof of its key in its hello`;
      return { reason: Reason.UNAUTHORIZED, text };
    }
    const refusal =
      this.judgeHolder(hello, holder) ??
      this.judgeCluster(frame) ??
      this.judgeDialler(hello, frame) ??
      this.judgeRoom(connection);
    if (!refusal) this.welcome(connection, hello, holder);
    return refusal;
  }

  private judgeHolder({ from }: Hello, holder: Session['holder']): Refusal | undefined {
    if (holder === 'anyone' || !this.options.peer) return undefined;
    if (isSameOwner({ kind: 'node', name: from }, holder)) return undefined;
    const text = `node ${quote(from)} has the key of ${describeOwner(holder)}, and not its own`;
    return { reason: Reason.UNAUTHORIZED, text };
  }

  private judgeHello(hello: Hello): Refusal | undefined {
    const { self, peer, affiliation } = this.options;
    const from = quote(hello.from);
    const misplaced = (text: string): Refusal => ({ reason: Reason.WRONG_PLACE, text });
    if (hello.lowestVersion > WIRE_VERSION || hello.highestVersion < WIRE_VERSION) {
      const theirs = `${hello.lowestVersion} to ${hello.highestVersion}`;
      const text = `${from} speaks wire versions ${theirs}, and node "${self}" ${WIRE_VERSION}`;
      return { reason: Reason.NO_COMMON_VERSION, text };
    }
    if (hello.clusterName !== affiliation.name) {
      const [theirs, ours] = [quote(hello.clusterName), quote(affiliation.name)];
      return misplaced(`${from} is of cluster ${theirs}, but node "${self}" is of cluster ${ours}`);
    }
    if (hello.to !== self) {
      return misplaced(`${from} looked for node ${quote(hello.to)} and found node "${self}"`);
    }
    if (hello.peer !== peer) {
      const [found, wanted] = peer ? ['peers', 'clientEndpoint'] : ['clients', 'endpoint'];
      return misplaced(
        `${from} dialled node "${self}" where it serves ${found}, not its ${wanted}`,
      );
    }
    return undefined;
  }

  private judgeDialler(hello: Hello, { cluster }: Frame<Incoming>): Refusal | undefined {
    const { self, affiliation, admits } = this.options;
    const isOurs = cluster === affiliation.identity();
    if (Buffer.byteLength(hello.from) <= MAX_LABEL_BYTES && admits(hello, isOurs)) return undefined;
    const text = `${quote(hello.from)} is not a node of the cluster, as far as node "${self}" knows; "tutti apply" adds one`;
    return { reason: Reason.WRONG_PLACE, text };
  }

  private judgeCluster({ cluster }: Frame<Incoming>): Refusal | undefined {
    const { self, affiliation } = this.options;
    if (cluster === null || affiliation.admits(cluster)) return undefined;
    const text =
      `a frame came from another cluster of the same name (identity ${quote(cluster)}) than ` +
      `that of node "${self}"; a data folder or an endpoint belongs to the wrong cluster`;
    return { reason: Reason.OTHER_CLUSTER, text };
  }

  private welcome(connection: string, { from }: Hello, holder: Session['holder']): void {
    const { host, affiliation } = this.options;
    if (this.sessions.get(connection)?.from !== from) {
      this.drop(connection);
      const send = (frame: Uint8Array): void => this.listener?.send(connection, frame);
      const coalescer = new Coalescer(host.clock, affiliation, send);
      this.sessions.set(connection, {
        from,
        holder,
        heardAt: 0,
        send: (bytes) => coalescer.add(bytes),
      });
    }
    this.reply(connection, { welcome: { version: WIRE_VERSION, run: this.options.run } });
  }

  private judgeRoom(connection: string): Refusal | undefined {
    const now = this.options.host.clock.now();
    if (now - this.sweptAt > IDLE_SESSION_MS) {
      this.sweptAt = now;
      for (const [each, { heardAt }] of this.sessions)
        if (now - heardAt > IDLE_SESSION_MS) this.drop(each);
    }
    const hasPlace = this.sessions.has(connection) || isShortcut(connection);
    if (hasPlace || this.sessions.size < MAX_CONNECTIONS) return undefined;
    const text = `node "${this.options.self}" has ${MAX_CONNECTIONS} connections, which is its limit`;
    return { reason: Reason.FULL, text };
  }

  private drop(connection: string): void {
    const session = this.sessions.get(connection);
    this.sessions.delete(connection);
    if (session) this.options.dropped(session);
  }

  private refuse(connection: string, refusal: Refusal): void {
    this.options.refused(refusal.text);
    this.reply(connection, { refusal });
  }

  private reply(connection: string, frame: Parameters<typeof encodeFrame>[0]): void {
    const cluster = this.options.affiliation.identity();
    this.listener?.send(connection, encodeFrame({ ...frame, cluster }));
  }
}
