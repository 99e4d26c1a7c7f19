import { setImmediate as endOfTurn } from 'node:timers/promises';
import type { Client } from '../../actors/api.js';
import type { ClusterConfig } from '../../core/cluster.js';
import { interruption, onAbort } from '../interruption.js';
import { counted, grouped } from '../output/words.js';
import { killLeader } from './kill-leader.js';
import { Load } from './load.js';
import { Progress } from '../output/progress.js';
import { readBack } from './read-back.js';
import { ScratchCluster } from './scratch-cluster.js';
import type { Stage, Step } from './step.js';
import { audit, verify, type Audit } from './verification.js';

const SENDERS = 4;

/** They are spread evenly over the messages. */
const STEPS: readonly Step[] = [killLeader];

/** A step begins this far into the share before it, so the senders need not wait for it. */
const STEP_LEAD = 0.9;

export interface DemoResult {
  readonly audits: readonly Audit[];
  /** Each is a name and a text. */
  readonly figures: readonly [string, string][];
  readonly problems: readonly string[];
}

type Run = Omit<Stage, 'proceed'>;

export async function runDemo(
  config: ClusterConfig,
  messages: readonly Uint8Array[],
): Promise<DemoResult> {
  const interrupted = interruption();
  const halt = new AbortController();
  onAbort(interrupted, () => halt.abort(interrupted.reason));
  return ScratchCluster.during(config, halt, async (cluster) => {
    const progress = new Progress();
    try {
      const clients = await form(cluster, progress);
      const load = new Load(clients, messages, halt);
      const figures = await send({ cluster, load, progress });
      const audits = await auditLogs({ cluster, load, progress });
      halt.signal.throwIfAborted();
      return { audits, figures, problems: verify(load.sent, audits) };
    } catch (error) {
      interrupted.throwIfAborted();
      if (cluster.log) process.stderr.write(`The nodes last logged:\n${cluster.log}`);
      halt.signal.throwIfAborted();
      throw error;
    }
  });
}

/** Starts the nodes, and gives the senders' clients once each has reached one. */
async function form(cluster: ScratchCluster, progress: Progress): Promise<Client[]> {
  const { ordering, durability, nodes } = cluster.config;
  const settings = `${ordering.strategy}, durability: ${durability}`;
  progress.say(`Starting ${counted(nodes.length, 'node')} (${settings})...`);
  const started = cluster.ids.map(async (id) => {
    progress.say(`  ${id} runs as process ${(await cluster.start(id)) ?? '?'}.`);
  });
  await Promise.all(started);
  progress.say(`The leader is ${await cluster.leader()}.`);
  const clients = await Promise.all(Array.from({ length: SENDERS }, () => cluster.connect()));
  await Promise.all(clients.map((client) => client.status()));
  return clients;
}

async function send(run: Run): Promise<[string, string][]> {
  const { load, progress } = run;
  const messages = counted(load.total, 'message');
  const senders = counted(Math.min(SENDERS, load.total), 'sender');
  progress.say(`Sending ${messages} from ${senders}...`);
  const gauge = (): string => `${grouped(load.acknowledged)} of ${messages} acknowledged`;
  const findings = await progress.during(gauge, takeSteps(run));
  const seconds = load.elapsedMs / 1000;
  const rate = `${grouped(load.total / seconds)} messages/s`;
  const basis = `${messages} from ${senders} in ${seconds.toFixed(2)} s, with the pause`;
  return [['Throughput', `${rate} (${basis})`], ...findings];
}

async function takeSteps(run: Run): Promise<[string, string][]> {
  const { load } = run;
  const allowShares = (shares: number): void => {
    load.allow(Math.floor((load.total * shares) / (STEPS.length + 1)));
  };
  const findings: [string, string][] = [];
  for (const [at, step] of STEPS.entries()) {
    allowShares(at + 1);
    await load.until(() => load.acknowledged >= STEP_LEAD * load.allowed);
    const proceed = async (): Promise<void> => {
      allowShares(at + 2);
      await endOfTurn();
    };
    findings.push(await step({ ...run, proceed }));
  }
  load.allow(load.total);
  await load.until(() => load.acknowledged === load.total);
  return findings;
}

async function auditLogs({ cluster, load, progress }: Run): Promise<Audit[]> {
  progress.say("Reading every node's log back...");
  const { nodes } = await cluster.statusWhen((status) => {
    return status.nodes.every(({ position }) => (position ?? 0) >= load.total);
  });
  const audits: Audit[] = [];
  const readAll = async (): Promise<void> => {
    for (const { id, position } of nodes) {
      // A log that is longer than it should be is read to its end.
      const log = await readBack(cluster, id, Math.max(position ?? 0, load.total));
      audits.push(audit(id, log, load.sent));
    }
  };
  await progress.during(() => `${audits.length} of ${nodes.length} logs read`, readAll());
  return audits;
}
