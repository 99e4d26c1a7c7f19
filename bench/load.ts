// What the throughput benchmarks share: three node processes with fsync, and one client in this
// process that uses the public calls.
import { cpus } from 'node:os';
import type { Client } from '../actors/api.js';
import { ScratchCluster } from '../cli/demo/scratch-cluster.js';
import { interruption, onAbort } from '../cli/interruption.js';
import { loadConfig } from '../config/load.js';

const NODES = ['a', 'b', 'c'];
const PAYLOAD_BYTES = 100;
const WARM_UP_MS = 2000;
export const IN_FLIGHT = 1000;

/** Sends numbered messages, so that a log can be checked against nothing but its length. */
export class Load {
  sent = 0;
  private readonly payload = Buffer.alloc(PAYLOAD_BYTES, 'x');

  constructor(private readonly client: Client) {}

  /** Keeps the usual number in flight until so many have been sent in all. */
  async runUntil(count: number): Promise<void> {
    const keepSending = async (): Promise<void> => {
      while (this.sent < count) await this.sendNext();
    };
    await Promise.all(Array.from({ length: IN_FLIGHT }, keepSending));
  }

  /** Keeps so many broadcasts in flight for a time, and gives their rate and median latency. */
  async run(inFlight: number, durationMs: number): Promise<{ rate: number; medianMs: number }> {
    const start = performance.now();
    const latencies: number[] = [];
    const keepSending = async (): Promise<void> => {
      for (let now = start; now - start < durationMs;) {
        const sentAt = now;
        await this.sendNext();
        now = performance.now();
        latencies.push(now - sentAt);
      }
    };
    await Promise.all(Array.from({ length: inFlight }, keepSending));
    const rate = (1000 * latencies.length) / (performance.now() - start);
    return { rate, medianMs: median(latencies) };
  }

  private sendNext(): Promise<unknown> {
    this.payload.writeUInt32LE(++this.sent);
    return this.client.broadcast(this.payload);
  }
}

export function median(values: readonly number[]): number {
  return Float64Array.from(values).sort()[values.length >>> 1] ?? NaN;
}

export function whole(value: number): string {
  return Math.round(value).toLocaleString('en');
}

export async function verify(cluster: ScratchCluster, id: string, count: number): Promise<void> {
  const client = await cluster.connect(id);
  for await (const { position, payload } of client.messages()) {
    const number = new DataView(payload.buffer, payload.byteOffset).getUint32(0, true);
    if (number !== position || payload.length !== PAYLOAD_BYTES) {
      throw new Error(`node ${id} has message ${number} at position ${position}`);
    }
    if (position === count) return;
  }
  throw new Error(`node ${id} did not give all ${count} messages`);
}

export function describeMachine(): string {
  const model = cpus()[0]?.model ?? 'unknown processor';
  return `${cpus().length} x ${model}, Node.js ${process.version}`;
}

/** For one cluster's life, which an interruption ends too. */
export function haltable(interrupted: AbortSignal): AbortController {
  const halt = new AbortController();
  onAbort(interrupted, () => halt.abort(interrupted.reason));
  return halt;
}

/** Says what is measured and on what, and gives the work three nodes that are not started yet. */
export async function onScratchCluster<Result>(
  subject: string,
  work: (cluster: ScratchCluster) => Promise<Result>,
): Promise<Result> {
  console.log(`${NODES.length} nodes with fsync, ${subject}`);
  console.log(describeMachine());
  const halt = haltable(interruption());
  // The scratch cluster moves the nodes to free ports.
  const nodes = NODES.map((id, at) => ({ id, endpoint: `tcp://127.0.0.1:${7401 + at}` }));
  return ScratchCluster.during(await loadConfig({ nodes }), halt, work);
}

/** Measures on a cluster that is warm, and then checks that every node has every message. */
export function withLoad<Result>(
  measure: (load: Load, cluster: ScratchCluster) => Promise<Result>,
): Promise<Result> {
  return onScratchCluster(`one client, ${PAYLOAD_BYTES}-byte messages`, async (cluster) => {
    await Promise.all(NODES.map((id) => cluster.start(id)));
    await cluster.leader();
    const load = new Load(await cluster.connect());
    await load.run(IN_FLIGHT, WARM_UP_MS);
    const result = await measure(load, cluster);
    for (const id of NODES) await verify(cluster, id, load.sent);
    console.log(`Every node holds all ${whole(load.sent)} messages, in order.`);
    return result;
  });
}
