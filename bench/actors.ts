// Three node processes with fsync, each of which hosts all the actors and sends to them at random.
import { fork } from 'node:child_process';
import { once } from 'node:events';
import { join } from 'node:path';
import { toClusterFile } from '../config/to-cluster-file.js';
import type { Order } from './actor-host.js';
import { IN_FLIGHT, median, onScratchCluster, whole } from './load.js';

const ACTORS = 10_000;
const WARM_UP_MS = 4000;
const RUN_MS = 4000;
const RUNS = 5;
const TARGET_PER_SECOND = 50_000;

const rate = await onScratchCluster(
  `${whole(ACTORS)} actors, hosted by each`,
  async ({ config, ids }) => {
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
      await all((at) => ({
        type: 'start',
        config: toClusterFile(config),
        id: ids[at] ?? '',
        actors: ACTORS,
      }));
      await run(WARM_UP_MS);
      const rates: number[] = [];
      while (rates.length < RUNS) {
        rates.push(await run(RUN_MS));
        console.error(`  run ${rates.length}: ${whole(rates.at(-1) ?? 0)} events/s`);
      }
      const counts = new Set(await all<string>(() => ({ type: 'count' })));
      if (counts.size > 1 || ![...counts].join().startsWith(`${total} `)) {
        throw new Error(`${total} events were sent, and the nodes count ${[...counts].join(', ')}`);
      }
      console.log(`Every node has applied all ${whole(total)} events, alike.`);
      return median(rates);
    } finally {
      for (const host of hosts) host.kill('SIGKILL');
      await Promise.allSettled(ended);
    }
  },
);

console.log(
  `${whole(IN_FLIGHT)} in flight from each node: ${whole(rate)} events/s (median of ${RUNS} runs)`,
);
if (rate < TARGET_PER_SECOND) {
  console.error(`That is below the target of ${whole(TARGET_PER_SECOND)} events/s.`);
  process.exitCode = 1;
}
