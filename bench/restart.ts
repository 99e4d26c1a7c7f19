// How long a node takes from `kill -9` to listening again, as its log grows.
import { MiB } from '../core/limits.js';
import { median, onScratchCluster, whole } from './load.js';

const PAYLOAD = Buffer.alloc(4096, 'x');
const IN_FLIGHT = 500;
/** Each is about half way through a segment, so that as much is replayed each time. */
const LOG_MIB = [96, 352, 1376];
const RESTARTS = 5;
/** Starts differ by this much with nothing changed. */
const TOLERANCE = 1.5;

const times = await onScratchCluster('4 KiB messages, and no retention', async (cluster) => {
  await Promise.all(cluster.ids.map((id) => cluster.start(id)));
  const client = await cluster.connect();
  const medians: number[] = [];
  let sent = 0;
  for (const size of LOG_MIB) {
    const keepSending = async (): Promise<void> => {
      while (sent * PAYLOAD.length < size * MiB) await client.broadcast(PAYLOAD.fill(++sent));
    };
    await Promise.all(Array.from({ length: IN_FLIGHT }, keepSending));
    await cluster.caughtUp(sent);
    const samples: number[] = [];
    while (samples.length < RESTARTS) {
      await cluster.kill('a');
      const start = performance.now();
      await cluster.start('a');
      samples.push(performance.now() - start);
    }
    medians.push(median(samples));
    console.log(
      `${whole(size)} MiB of log: ${whole(median(samples))} ms (median of ${RESTARTS} starts)`,
    );
  }
  return medians;
});

if ((times.at(-1) ?? 0) > TOLERANCE * (times[0] ?? 0)) {
  console.error('The time to start has grown with the log.');
  process.exitCode = 1;
}
