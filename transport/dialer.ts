import { describeError } from '../core/errors.js';
import type { Host, Link, LinkHandlers, Timer } from '../core/host.js';
import { KiB } from '../core/limits.js';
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

/** The latest few small frames wait for the welcome, so that a first message is not lost. */
const WAITING_FRAMES = 4;
const WAITING_FRAME_BYTES = 64 * KiB;

/**
 * TCP can take minutes to notice that a partition has healed, or that a machine is gone. So a link
 * in use that has been silent for so many retry periods is probed with a hello, and one that leaves
 * a hello unanswered for as many is replaced.
 */
const SILENT_RETRIES = 12;

export interface DialerOptions<Incoming> {
  readonly host: Pick<Host, 'clock' | 'network'>;
  readonly endpoint: string;
  readonly hello: Pick<Hello, 'from' | 'to' | 'peer'> &
    Partial<Pick<Hello, 'endpoint' | 'settings'>>;
  readonly affiliation: Affiliation;
  readonly codec: Codec<Incoming>;
  readonly retryMs: number;
  /** Between nodes: what each frame says of this one's disk, and which run of the other answers. */
  readonly mileage?: () => Mileage | undefined;
  readonly welcomed?: (run: number) => void;
  /** The other end has welcomed us, and remembers nothing of what we said before. */
  readonly opened: () => void;
  readonly down: () => void;
  readonly refused: (refusal: Refusal) => void;
  readonly receive: (message: Incoming, cluster: string | undefined) => void;
}

/** The dialling end of a session: it says hello on every new connection until it is welcomed. */
export class Dialer<Incoming> {
  state: 'connecting' | 'down' | 'greeting' | 'open' | 'closed' = 'connecting';
  /** Why the other end has turned us away, until it welcomes us or is gone. */
  refusal: string | undefined;
  private isJustBarred = false;
  private link: Link;
  private proof: Uint8Array | undefined;
  private readonly coalescer: Coalescer;
  private waiting: Uint8Array[] = [];
  private timer: Timer | undefined;
  private heardAt = 0;
  /** Hellos sent since anything was heard. */
  private unanswered = 0;

  constructor(private readonly options: DialerOptions<Incoming>) {
    const { host, affiliation, mileage } = options;
    this.coalescer = new Coalescer(
      host.clock,
      affiliation,
      (frame) => this.sendFrame(frame),
      mileage,
    );
    this.link = this.dial();
  }

  get endpoint(): string {
    return this.options.endpoint;
  }

  send(message: Uint8Array): void {
    this.coalescer.add(message);
  }

  /** Has the other end show that it is still there. */
  probe(): void {
    if (this.state === 'open' && this.unanswered === 0) this.sayHello();
  }

  close(): void {
    this.enter('closed');
    this.link.close();
  }

  private dial(): Link {
    const { host, endpoint, hello, down } = this.options;
    const handlers: LinkHandlers = {
      up: (proof) => {
        this.proof = proof;
        this.greet();
      },
      barred: (text) => {
        this.isJustBarred = true;
        this.handleRefusal({ reason: Reason.UNAUTHORIZED, text });
      },
      down: () => {
        if (!this.isJustBarred) this.refusal = undefined;
        this.isJustBarred = false;
        this.enter('down');
        down();
      },
      receive: (frame) => this.receive(frame),
    };
    return host.network.dial(endpoint, handlers, hello.to);
  }

  private enter(state: Dialer<Incoming>['state']): void {
    this.timer?.cancel();
    this.state = state;
    this.unanswered = 0;
  }

  private sendFrame(frame: Uint8Array): void {
    const { host, retryMs } = this.options;
    if (this.state === 'open') {
      this.link.send(frame);
      if (host.clock.now() - this.heardAt > SILENT_RETRIES * retryMs) this.probe();
    } else if (frame.length <= WAITING_FRAME_BYTES) {
      this.waiting = [...this.waiting, frame].slice(-WAITING_FRAMES);
    }
  }

  private greet(): void {
    this.enter('greeting');
    this.sayHello();
  }

  private sayHello(): void {
    const { host, affiliation, retryMs } = this.options;
    if (this.unanswered++ === SILENT_RETRIES) {
      this.enter('connecting');
      this.link.close();
      this.link = this.dial();
      return;
    }
    const versions = { lowestVersion: WIRE_VERSION, highestVersion: WIRE_VERSION };
    const { proof } = this;
    const hello = { ...this.options.hello, ...versions, clusterName: affiliation.name, proof };
    this.link.send(encodeFrame({ hello, cluster: affiliation.identity() }));
    this.timer?.cancel();
    this.timer = host.clock.after(retryMs, () => this.sayHello());
  }

  private receive(bytes: Uint8Array): void {
    this.heardAt = this.options.host.clock.now();
    this.unanswered = 0;
    if (this.state === 'open') this.timer?.cancel();
    let frame: Frame<Incoming>;
    try {
      frame = decodeFrame(bytes, this.options.codec);
    } catch (error) {
      const text = `its answer does not decode (${describeError(error)})`;
      this.options.refused({ reason: Reason.UNDECODABLE, text });
      return;
    }
    const { cluster, refusal, welcome, messages } = frame;
    if (refusal) this.handleRefusal(refusal);
    else if (cluster !== null && !this.options.affiliation.admits(cluster)) {
      const text = 'it belongs to another cluster of the same name';
      this.handleRefusal({ reason: Reason.OTHER_CLUSTER, text });
    } else {
      if (welcome && welcome.run !== null) this.options.welcomed?.(welcome.run);
      if (welcome && this.state === 'greeting') this.open();
      for (const message of messages) {
        if (this.state !== 'closed') this.options.receive(message, cluster ?? undefined);
      }
    }
  }

  private handleRefusal(refusal: Refusal): void {
    if (refusal.reason !== Reason.HELLO_NEEDED) {
      this.refusal = refusal.text;
      this.options.refused(refusal);
    } else if (this.state === 'open') this.greet();
  }

  private open(): void {
    this.enter('open');
    this.refusal = undefined;
    for (const frame of this.waiting.splice(0)) this.link.send(frame);
    this.options.opened();
  }
}
