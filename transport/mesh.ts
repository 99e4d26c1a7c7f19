import type { ClusterConfig } from '../core/cluster.js';
import type { Host } from '../core/host.js';
import { Dialer } from './dialer.js';
import { Reason, type Affiliation, type Hello, type Mileage, type Refusal } from './frame.js';
import { Incumbent } from './incumbent.js';
import { peerCodec, type PeerMessage } from './messages.js';
import { Server } from './server.js';
import { conflictsBetween, settingsIn } from './settings.js';

const UNUSED_MS = 30_000;
const MAX_STRANGERS = 64;

export interface MeshOptions {
  readonly host: Pick<Host, 'clock' | 'network'>;
  readonly config: ClusterConfig;
  readonly self: string;
  /** Nothing for a node that is not to be talked to. The answer may change. */
  readonly endpointOf: (peer: string) => string | undefined;
  readonly affiliation: Affiliation;
  readonly run: number;
  /** Of this node's disk, for each frame; and of a peer's, before the messages that came with it. */
  readonly mileage: () => Mileage | undefined;
  readonly sighted: (peer: string, mileage: Mileage) => void;
  readonly receive: (from: string, message: PeerMessage) => void;
  /** The connection to a peer broke: the quickest hint that it was killed. */
  readonly down: (peer: string) => void;
  readonly refusedBy: (peer: string, refusal: Refusal) => void;
  readonly refused: (text: string) => void;
  readonly failed: (error: unknown) => void;
  /** A peer's settings do not go with this node's. */
  readonly conflict: (peer: string, text: string) => void;
}

/** A node's connections to its peers, by id. Each is dialled when it is first needed. */
export class Mesh {
  private readonly dialers = new Map<string, Dialer<PeerMessage>>();
  private readonly incumbents = new WeakMap<Dialer<PeerMessage>, Incumbent>();
  private readonly server: Server<PeerMessage>;
  private readonly used = new Set<string>();
  /** The endpoints of nodes that were added while this one slept. It may have no other peers left. */
  private readonly strangers = new Map<string, string>();
  private endpoint: string | undefined;
  private sweptAt = 0;
  private isClosed = false;

  constructor(private readonly options: MeshOptions) {
    const { host, self, run, affiliation, receive, refused, failed } = options;
    this.server = new Server({
      host,
      self,
      run,
      peer: true,
      affiliation,
      codec: peerCodec,
      admits: (hello, isOurs) => this.admit(hello, isOurs),
      screen: (from, mileage) => this.screen(from, mileage),
      receive: (message, { from }) => receive(from, message),
      dropped: () => undefined,
      refused,
      failed,
    });
  }

  listen(endpoint: string, bind = endpoint): Promise<void> {
    this.endpoint = endpoint;
    return this.server.listen(bind);
  }

  send(peers: readonly string[], message: PeerMessage): void {
    if (peers.length === 0 || this.isClosed) return;
    this.closeUnused();
    const bytes = peerCodec.encode(message);
    for (const peer of peers) {
      this.used.add(peer);
      this.dialerFor(peer)?.send(bytes);
    }
  }

  isDown(peer: string): boolean {
    return this.dialers.get(peer)?.state === 'down';
  }

  refusalBy(peer: string): string | undefined {
    return this.dialers.get(peer)?.refusal;
  }

  close(): Promise<void> {
    this.isClosed = true;
    for (const dialer of this.dialers.values()) dialer.close();
    return this.server.close();
  }

  private admit({ from, endpoint, settings }: Hello, isOurs: boolean): boolean {
    const { self, config, endpointOf, conflict } = this.options;
    if (from === self) return false;
    if (endpointOf(from) !== undefined) {
      const conflicts = settings ? conflictsBetween(settingsIn(config), settings) : [];
      for (const text of conflicts) conflict(from, text);
      return true;
    }
    if (!isOurs || endpoint === null) return false;
    const [oldest = ''] = this.strangers.keys();
    if (this.strangers.size >= MAX_STRANGERS) this.strangers.delete(oldest);
    this.strangers.set(from, endpoint);
    return true;
  }

  private screen(from: string, mileage: Mileage): 'heard' | 'dropped' | Refusal {
    const dialer = this.dialers.get(from);
    const verdict = dialer?.state === 'open' && this.incumbents.get(dialer)?.judge(mileage.run);
    if (!verdict || verdict === 'incumbent') {
      this.options.sighted(from, mileage);
      return 'heard';
    }
    dialer.probe();
    if (verdict === 'claimant') return 'dropped';
    const text = `node "${from}" was started twice, and only the one at ${dialer.endpoint} is heard`;
    return { reason: Reason.WRONG_PLACE, text };
  }

  /** Gossip would otherwise leave a socket open to everyone whom it ever chose. */
  private closeUnused(): void {
    const now = this.options.host.clock.now();
    if (now - this.sweptAt < UNUSED_MS) return;
    this.sweptAt = now;
    for (const [peer, dialer] of this.dialers) {
      if (this.used.has(peer)) continue;
      dialer.close();
      this.dialers.delete(peer);
    }
    this.used.clear();
  }

  private dialerFor(peer: string): Dialer<PeerMessage> | undefined {
    const endpoint = this.options.endpointOf(peer) ?? this.strangers.get(peer);
    const known = this.dialers.get(peer);
    if (known?.endpoint === endpoint) return known;
    known?.close();
    this.dialers.delete(peer);
    return endpoint === undefined ? undefined : this.dial(peer, endpoint);
  }

  private dial(peer: string, endpoint: string): Dialer<PeerMessage> {
    const { host, config, self, affiliation, mileage, down, refusedBy } = this.options;
    const incumbent = new Incumbent();
    const dialer = new Dialer({
      host,
      endpoint,
      hello: {
        from: self,
        to: peer,
        peer: true,
        endpoint: this.endpoint,
        settings: settingsIn(config),
      },
      affiliation,
      codec: peerCodec,
      retryMs: 2 * config.timing.heartbeatMs,
      mileage,
      welcomed: (run) => incumbent.noteWelcome(run),
      opened: () => undefined,
      down: () => down(peer),
      refused: (refusal) => refusedBy(peer, refusal),
      receive: () => undefined,
    });
    this.dialers.set(peer, dialer);
    this.incumbents.set(dialer, incumbent);
    return dialer;
  }
}
