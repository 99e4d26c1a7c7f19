import type { Client } from '../../actors/api.js';
import { onAbort } from '../interruption.js';
import type { Sent } from './verification.js';

const IN_FLIGHT_PER_SENDER = 250;

interface Sender extends Sent {
  readonly client: Pick<Client, 'broadcast'>;
  readonly positions: number[];
  issued: number;
  acknowledged: number;
}

interface Waiter {
  readonly condition: () => boolean;
  readonly resolve: () => void;
}

/** Concurrent senders that share the messages out, and go only as far as they are allowed. */
export class Load {
  readonly total: number;
  allowed = 0;
  issued = 0;
  acknowledged = 0;
  /** The longest time with no acknowledgement to any sender, since `watchForPause`. */
  pauseMs = 0;
  /** The time for which messages were in flight, up to the latest acknowledgement. */
  busyMs = 0;
  private readonly senders: readonly Sender[];
  /** Since when messages have been in flight with no acknowledgement. */
  private waitingSince = 0;
  private watchedSince = 0;
  private waiters: Waiter[] = [];

  /** A broadcast that fails aborts `halt`. */
  constructor(
    clients: readonly Sender['client'][],
    messages: readonly Uint8Array[],
    private readonly halt: AbortController,
  ) {
    this.total = messages.length;
    this.senders = clients.map((client, share) => {
      const payloads = messages.filter((_message, at) => at % clients.length === share);
      return { client, payloads, positions: [], issued: 0, acknowledged: 0 };
    });
    onAbort(halt.signal, () => this.wake());
  }

  get sent(): readonly (Sent & { readonly issued: number })[] {
    return this.senders;
  }

  /** Lets the senders go on until they have made this many broadcasts between them. */
  allow(count: number): void {
    if (this.issued === this.acknowledged) this.waitingSince = performance.now();
    this.allowed = count;
    for (const sender of this.senders) this.pump(sender);
  }

  watchForPause(): void {
    this.watchedSince = performance.now();
    this.pauseMs = 0;
  }

  /** The condition is tried at each acknowledgement. */
  async until(condition: () => boolean): Promise<void> {
    await new Promise<void>((resolve) => {
      this.waiters.push({ condition, resolve });
      this.wake();
    });
    this.halt.signal.throwIfAborted();
  }

  private pump(sender: Sender): void {
    const { signal } = this.halt;
    while (
      this.issued < this.allowed &&
      sender.issued - sender.acknowledged < IN_FLIGHT_PER_SENDER
    ) {
      const at = sender.issued;
      const payload = sender.payloads[at];
      if (!payload) return;
      sender.issued++;
      this.issued++;
      sender.client.broadcast(payload, { signal }).then(
        ({ position }) => this.acknowledge(sender, at, position),
        (error: unknown) => this.halt.abort(error),
      );
    }
  }

  private acknowledge(sender: Sender, at: number, position: number): void {
    const now = performance.now();
    this.pauseMs = Math.max(this.pauseMs, now - Math.max(this.waitingSince, this.watchedSince));
    this.busyMs += now - this.waitingSince;
    this.waitingSince = now;
    sender.positions[at] = position;
    sender.acknowledged++;
    this.acknowledged++;
    this.pump(sender);
    this.wake();
  }

  private wake(): void {
    this.waiters = this.waiters.filter(({ condition, resolve }) => {
      const isOver = this.halt.signal.aborted || condition();
      if (isOver) resolve();
      return !isOver;
    });
  }
}
