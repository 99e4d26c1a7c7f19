// Three node processes with fsync, each of which sends at random to the actors that it hosts.
import { fork } from 'node:child_process';
import { once } from 'node:events';
import { join } from 'node:path';
import { toClusterFile } from '../config/to-cluster-file.js';
import type { Order } from './actor-host.js';
import { IN_FLIGHT, median, onScratchCluster, whole } from './load.js';
import { plainMicroseconds } from './turnstile.js';

const NAMES = Array.from({ length: 10_000 }, (_, at) => `turnstile-${at}`);
const WARM_UP_MS = 4000;
const RUN_MS = 4000;
const RUNS = 5;
const TARGET_PER_SECOND = 50_000;

type Hosting = 'every node' | 'one node';

/** Each count is a sum and a checksum. */
function checkCounts(hosting: Hosting, sent: number, counts: readonly string[]): void {
  const distinct = hosting === 'every node' ? [...new Set(counts)] : counts;
  if (distinct.reduce((sum, count) => sum + parseInt(count), 0) !== sent) {
    throw new Error(`${sent} events were sent, and the nodes count ${counts.join(', ')}`);
  }
}

function measure(hosting: Hosting): Promise<number> {
  const title = `${whole(NAMES.length)} actors, each hosted by ${hosting}`;
  return onScratchCluster(title, async ({ config, ids }) => {
    const hosts = ids.map(() => fork(join(import.meta.dirname, 'actor-host.js')));
    const ended = hosts.map(async (host) => {
      await once(host, 'exit');
      throw new Error('a node has ended');
    });
    const all = <Result>(orderFor: (at: number) => Order): Promise<Result[]> => {
      const results = hosts.map(async (host, at) => {
        host.send(orderFor(at));
        return ((await once(host, 'message')) as [Result])[0];
      });
      return Promise.race([Promise.all(results), ...ended]);
    };
    let total = 0;
    const run = async (durationMs: number): Promise<number> => {
      const start = performance.now();
      const counts = await all<number>(() => ({ type: 'run', inFlight: IN_FLIGHT, durationMs }));
      const sent = counts.reduce((sum, count) => sum + count);
      total += sent;
      return (1000 * sent) / (performance.now() - start);
    };
    try {
      await all((node) => ({
        type: 'start',
        config: toClusterFile(config),
        id: ids[node] ?? '',
        actors: NAMES.filter((_, at) => hosting === 'every node' || at % ids.length === node),
      }));
      await run(WARM_UP_MS);
      const rates: number[] = [];
      while (rates.length < RUNS) {
        rates.push(await run(RUN_MS));
        console.error(`  run ${rates.length}: ${whole(rates.at(-1) ?? 0)} events/s`);
      }
      checkCounts(hosting, total, await all<string>(() => ({ type: 'count' })));
      return median(rates);
    } finally {
      for (const host of hosts) host.kill('SIGKILL');
      await Promise.allSettled(ended);
    }
  });
}

for (const hosting of ['every node', 'one node'] as const) {
  const rate = await measure(hosting);
  console.log(
    `${whole(IN_FLIGHT)} in flight from each node: ${whole(rate)} events/s (median of ${RUNS} runs)`,
  );
  if (rate < TARGET_PER_SECOND) {
    console.error(`That is below the target of ${whole(TARGET_PER_SECOND)} events/s.`);
    process.exitCode = 1;
  }
}
console.log(`XState alone: ${plainMicroseconds(NAMES.length).toFixed(1)} µs an event`);
