// What is measured on one cluster, in the order in which it is done.
import { setTimeout as delay } from 'node:timers/promises';
import { CommandFailure } from '../../cli/failure.js';
import { KiB } from '../../core/limits.js';
import { IN_FLIGHT } from '../load.js';
import type { Cluster } from './contender.js';
import { cpuMeter } from './cpu.js';
import { percentile, Traffic, type Shape } from './traffic.js';

export const SMALL: Shape = { bytes: 100, clients: 1, to: 'leader' };
export const MANY_CLIENTS = 50;
export const SIZES = [SMALL.bytes, KiB, 64 * KiB];
export const RATES = [1000, 10_000, 100_000];

/** Nearer to a system's limit, its queue only grows. */
const HIGHEST_LOAD = 0.8;
const PROBE_EVERY_MS = 5;
const LONGEST_FAILOVER_MS = 60_000;

export type Figure =
  | 'perSecond'
  | 'nodeMicros'
  | 'clientMicros'
  | 'aloneMs'
  | 'viaFollowerMs'
  | 'manyClients'
  | 'idlePercent'
  | 'pauseMs'
  | 'catchUp'
  | 'servedMeanwhile'
  | 'peak'
  | `size ${number}`
  | `${'p50' | 'p99'} ${number}`;

export type Figures = Partial<Record<Figure, number>>;

interface Trial {
  readonly cluster: Cluster;
  readonly traffic: Traffic;
  /** How long most loads last. */
  readonly runMs: number;
  readonly figures: Figures;
}

async function throughput({ cluster, traffic, runMs, figures }: Trial): Promise<void> {
  await traffic.saturate(IN_FLIGHT, SMALL, runMs);
  const [nodes, client] = [cpuMeter(cluster.pids), cpuMeter([process.pid])];
  const { sent, perSecond } = await traffic.saturate(IN_FLIGHT, SMALL, 2 * runMs);
  figures.perSecond = figures[`size ${SMALL.bytes}`] = perSecond;
  figures.nodeMicros = nodes() / sent;
  figures.clientMicros = client() / sent;
}

async function latency({ traffic, runMs, figures }: Trial): Promise<void> {
  const viaFollower: Shape = { ...SMALL, to: 'follower' };
  await traffic.oneByOne(SMALL, 5 * runMs);
  figures.aloneMs = percentile(await traffic.oneByOne(SMALL, runMs), 0.5);
  await traffic.oneByOne(viaFollower, runMs / 2);
  figures.viaFollowerMs = percentile(await traffic.oneByOne(viaFollower, runMs / 2), 0.5);
}

async function rates({ traffic, runMs, figures }: Trial): Promise<void> {
  const limit = figures.perSecond ?? (await traffic.saturate(IN_FLIGHT, SMALL, runMs)).perSecond;
  for (const rate of RATES.filter((each) => each <= HIGHEST_LOAD * limit)) {
    const latencies = await traffic.atRate(rate, SMALL, runMs);
    figures[`p50 ${rate}`] = percentile(latencies, 0.5);
    figures[`p99 ${rate}`] = percentile(latencies, 0.99);
  }
}

/** It first waits for the runtimes to collect the garbage of the load. */
async function idle({ cluster, runMs, figures }: Trial): Promise<void> {
  await cluster.closeClients();
  await delay(12 * runMs);
  const start = performance.now();
  const meters = cluster.pids.map((pid) => cpuMeter([pid]));
  await delay(10 * runMs);
  const busiestMs = Math.max(...meters.map((meter) => meter())) / 1000;
  figures.idlePercent = (100 * busiestMs) / (performance.now() - start);
}

async function sizes({ traffic, runMs, figures }: Trial): Promise<void> {
  for (const bytes of SIZES.filter((each) => !figures[`size ${each}`])) {
    const { perSecond } = await traffic.saturate(IN_FLIGHT, { ...SMALL, bytes }, runMs);
    figures[`size ${bytes}`] = perSecond;
  }
}

async function clients({ traffic, runMs, figures }: Trial): Promise<void> {
  const shape = { ...SMALL, clients: MANY_CLIENTS };
  await traffic.saturate(IN_FLIGHT, shape, runMs / 2);
  figures.manyClients = (await traffic.saturate(IN_FLIGHT, shape, runMs)).perSecond;
}

/** The probes wait for no answer, so a client's own timeout is not part of the pause. */
async function failover({ cluster, runMs, figures }: Trial): Promise<void> {
  const send = await cluster.connect('follower');
  await send(Buffer.alloc(SMALL.bytes));
  let [longestMs, answeredAt, killedAt, recoveredAt] = [0, performance.now(), Infinity, Infinity];
  const probe = async (): Promise<void> => {
    const sentAt = performance.now();
    await send(Buffer.alloc(SMALL.bytes));
    longestMs = Math.max(longestMs, performance.now() - answeredAt);
    answeredAt = performance.now();
    if (sentAt > killedAt) recoveredAt = Math.min(recoveredAt, answeredAt);
  };
  const prober = setInterval(() => void probe().catch(() => undefined), PROBE_EVERY_MS);
  try {
    await delay(runMs / 4);
    await cluster.killLeader();
    killedAt = performance.now();
    while (performance.now() < recoveredAt + runMs / 2) {
      if (performance.now() > killedAt + LONGEST_FAILOVER_MS)
        throw new CommandFailure('the cluster did not get over the loss of its leader.');
      await delay(PROBE_EVERY_MS);
    }
    figures.pauseMs = Math.max(longestMs, performance.now() - answeredAt);
  } finally {
    clearInterval(prober);
  }
}

const LOADS = { latency, throughput, rates, sizes, clients };
/** These follow the check of the log: one closes the clients, and a peer may lose the other's probes. */
const AFTERMATH = { idle, failover };

export const MEASURES = Object.keys({ ...LOADS, ...AFTERMATH });

/** Code that runs once a batch is compiled only after thousands, which lone messages bring soonest. */
export async function warmUp(traffic: Traffic, runMs: number): Promise<void> {
  await traffic.saturate(IN_FLIGHT, SMALL, runMs);
  await traffic.oneByOne(SMALL, 3 * runMs);
}

export async function measure(
  cluster: Cluster,
  wanted: readonly string[],
  runMs: number,
  halted: AbortSignal,
): Promise<Figures> {
  const traffic = new Traffic(cluster, halted);
  const trial: Trial = { cluster, traffic, runMs, figures: {} };
  const take = async (measures: Record<string, (trial: Trial) => Promise<void>>): Promise<void> => {
    for (const [name, one] of Object.entries(measures)) if (wanted.includes(name)) await one(trial);
  };
  await warmUp(traffic, runMs);
  await take(LOADS);
  await cluster.verify(traffic.counts);
  await take(AFTERMATH);
  return trial.figures;
}
