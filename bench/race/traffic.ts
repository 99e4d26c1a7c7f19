// The loads, which are the same for every contender: a new buffer and a promise for each message.
import { randomBytes } from 'node:crypto';
import { setTimeout as delay } from 'node:timers/promises';
import { invariant } from '../../core/errors.js';
import type { Cluster, Place, Send } from './contender.js';

const LABEL_BYTES = 8;

/** Who sent a message, and its number among that sender's. */
export function labelOf(payload: Uint8Array): { sender: number; number: number } {
  const view = new DataView(payload.buffer, payload.byteOffset, LABEL_BYTES);
  return { sender: view.getUint32(0, true), number: view.getUint32(4, true) };
}

/** The nearest rank. */
export function percentile(values: readonly number[], share: number): number {
  return Float64Array.from(values).sort()[Math.ceil(share * values.length) - 1] ?? NaN;
}

export interface Shape {
  readonly bytes: number;
  /** How many clients send, and where. */
  readonly clients: number;
  readonly to: Place;
}

interface Client {
  readonly number: number;
  readonly send: Send;
}

export class Traffic {
  /** How many messages each client has sent. */
  readonly counts: number[] = [];
  private readonly clients: Record<Place, Client[]> = { leader: [], follower: [] };

  constructor(
    private readonly cluster: Pick<Cluster, 'connect'>,
    private readonly halted: AbortSignal,
  ) {}

  /** Keeps so many messages in flight while the condition holds, and gives how many it sent. */
  async keepInFlight(inFlight: number, shape: Shape, goesOn: () => boolean): Promise<number> {
    const sendFrom = await this.senderOf(shape);
    let sent = 0;
    const keepSending = async (_: unknown, lane: number): Promise<void> => {
      for (; goesOn(); sent++) await sendFrom(lane % shape.clients);
    };
    await Promise.all(Array.from({ length: inFlight }, keepSending));
    return sent;
  }

  /** The same for a time, which ends with the last acknowledgement. */
  async saturate(
    inFlight: number,
    shape: Shape,
    durationMs: number,
  ): Promise<{ sent: number; perSecond: number }> {
    await this.senderOf(shape);
    let isOver = false;
    const timer = setTimeout(() => (isOver = true), durationMs);
    const start = performance.now();
    const sent = await this.keepInFlight(inFlight, shape, () => !isOver).finally(() => {
      clearTimeout(timer);
    });
    return { sent, perSecond: (1000 * sent) / (performance.now() - start) };
  }

  /** Sends one after another, and gives the latencies. */
  async oneByOne(shape: Shape, durationMs: number): Promise<number[]> {
    const sendFrom = await this.senderOf(shape);
    const latencies: number[] = [];
    const end = performance.now() + durationMs;
    for (let start = performance.now(); start < end; start = performance.now()) {
      await sendFrom(0);
      latencies.push(performance.now() - start);
    }
    return latencies;
  }

  /**
   * Sends by a timetable, whatever the answers do. Each latency counts from when the message was
   * due, so a stall counts against all that it holds up.
   */
  async atRate(perSecond: number, shape: Shape, durationMs: number): Promise<number[]> {
    const sendFrom = await this.senderOf(shape);
    const total = Math.round((perSecond * durationMs) / 1000);
    const latencies: number[] = [];
    const failures: unknown[] = [];
    const start = performance.now();
    const dueAt = (number: number): number => start + (1000 * number) / perSecond;
    let next = 0;
    while (latencies.length < total) {
      if (failures.length > 0) throw failures[0];
      for (const now = performance.now(); next < total && dueAt(next) <= now; next++) {
        const due = dueAt(next);
        sendFrom(0).then(
          () => latencies.push(performance.now() - due),
          (error: unknown) => failures.push(error),
        );
      }
      await delay(1);
    }
    return latencies;
  }

  private async senderOf(shape: Shape): Promise<(client: number) => Promise<unknown>> {
    const { counts, halted } = this;
    const clients = this.clients[shape.to];
    while (clients.length < shape.clients) {
      clients.push({ send: await this.cluster.connect(shape.to), number: counts.length });
      counts.push(0);
    }
    const filling = randomBytes(shape.bytes);
    return (at) => {
      halted.throwIfAborted();
      const client = clients[at];
      invariant(client, 'a lane has a client');
      const payload = Buffer.allocUnsafe(filling.length);
      payload.set(filling);
      payload.writeUInt32LE(client.number, 0);
      payload.writeUInt32LE((counts[client.number] = (counts[client.number] ?? 0) + 1), 4);
      return client.send(payload);
    };
  }
}
