// Whether a node's memory stays where it is: as the log grows, and while others do not keep up.
import { execFile } from 'node:child_process';
import { setTimeout as delay } from 'node:timers/promises';
import { promisify } from 'node:util';
import type { Client } from '../actors/api.js';
import type { ScratchCluster } from '../cli/demo/scratch-cluster.js';
import { KiB } from '../core/limits.js';
import { IN_FLIGHT, Load, median, onScratchCluster, verify, whole } from './load.js';

const MARKS = [1_000_000, 10_000_000];
/** Memory swings with each collection, so a mark's figure is the median over this much before it. */
const WINDOW_MESSAGES = 300_000;
const SAMPLE_MS = 100;
const MAX_GROWTH = 1.2;
const MAX_MB = 250;
const TRIAL_MS = 10_000;
const FLOOD_PAYLOAD = Buffer.alloc(16 * KiB, 'x');
const FLOOD_IN_FLIGHT = 2000;

type Pids = ReadonlyMap<string, number>;

/** Resident megabytes of each node, all through some work. */
async function sampled(pids: Pids, work: Promise<unknown>): Promise<Map<string, number[]>> {
  const samples = new Map([...pids.keys()].map((id): [string, number[]] => [id, []]));
  const ended = work.then(() => true);
  do {
    const { stdout } = await promisify(execFile)('ps', [
      '-o',
      'pid=,rss=',
      '-p',
      [...pids.values()].join(),
    ]);
    const rows = stdout
      .trim()
      .split('\n')
      .map((line) => line.trim().split(/\s+/).map(Number));
    for (const [id, pid] of pids)
      samples.get(id)?.push(((rows.find(([each]) => each === pid)?.[1] ?? NaN) * KiB) / 1e6);
  } while (!(await Promise.race([ended, delay(SAMPLE_MS, false)])));
  return samples;
}

function show(what: string, figures: readonly number[]): void {
  console.log(`${what}: ${figures.map(whole).join(', ')} MB`);
}

async function measureGrowth(load: Load, pids: Pids): Promise<boolean> {
  const marks: number[][] = [];
  for (const mark of MARKS) {
    await load.runUntil(mark - WINDOW_MESSAGES);
    const samples = await sampled(pids, load.runUntil(mark));
    marks.push([...samples.values()].map(median));
    show(`After ${whole(mark)} messages`, marks.at(-1) ?? []);
  }
  const [early = [], late = []] = marks;
  return late.every((figure, at) => figure < MAX_MB && figure <= MAX_GROWTH * (early[at] ?? 0));
}

async function trial(what: string, load: Load, pids: Pids): Promise<void> {
  const running = load.run(IN_FLIGHT, TRIAL_MS);
  const samples = await sampled(pids, running);
  const peaks = [...samples.values()].map((each) => Math.max(...each));
  show(`${what}, ${whole((await running).rate)} messages/s, at most`, peaks);
}

/** Keeps its client's queue full, and tells how many messages got through. */
async function flood(client: Client, stop: AbortSignal): Promise<number> {
  let acknowledged = 0;
  const keepSending = async (): Promise<void> => {
    for (; !stop.aborted; acknowledged++) await client.broadcast(FLOOD_PAYLOAD);
  };
  await Promise.all(Array.from({ length: FLOOD_IN_FLIGHT }, keepSending));
  return acknowledged;
}

async function measureHazards(
  cluster: ScratchCluster,
  load: Load,
  pids: Pids,
  leader: string,
): Promise<void> {
  await trial('Undisturbed', load, pids);

  const reader = (await cluster.connect(leader)).messages({ from: load.sent });
  await reader.next();
  await trial('Beside a stalled reader', load, pids);
  await reader.return?.();

  const [, frozen] = [...pids].find(([id]) => id !== leader) ?? [];
  if (frozen === undefined) throw new Error('there is no follower to freeze');
  process.kill(frozen, 'SIGSTOP');
  await trial('With a follower frozen', load, pids).finally(() => process.kill(frozen, 'SIGCONT'));
  for (const id of cluster.ids) await verify(cluster, id, load.sent);
  console.log(`Every node holds all ${whole(load.sent)} messages, in order.`);

  const stop = new AbortController();
  const flooding = flood(await cluster.connect(leader), stop.signal);
  await trial('Beside a flood of 16 KiB messages', load, pids).finally(() => stop.abort());
  const flooded = ((await flooding) * FLOOD_PAYLOAD.length) / TRIAL_MS / 1000;
  console.log(`The flood itself got ${whole(flooded)} MB/s.`);
}

const isBounded = await onScratchCluster('one client, 100-byte messages', async (cluster) => {
  const start = async (id: string): Promise<[string, number]> => [
    id,
    (await cluster.start(id)) ?? NaN,
  ];
  const pids = new Map(await Promise.all(cluster.ids.map(start)));
  const leader = await cluster.leader();
  console.log(`Resident memory of ${cluster.ids.join(', ')}; ${leader} leads.`);
  const load = new Load(await cluster.connect(leader));
  const result = await measureGrowth(load, pids);
  await measureHazards(cluster, load, pids, leader);
  return result;
});

if (!isBounded) {
  console.error(`A node has grown by more than a fifth, or has passed ${MAX_MB} MB.`);
  process.exitCode = 1;
}
