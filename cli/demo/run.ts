import { setImmediate as endOfTurn } from 'node:timers/promises';
import type { Client } from '../../actors/api.js';
import type { ClusterConfig, OrderingConfig } from '../../core/cluster.js';
import { promisesOf } from '../../ordering/strategies.js';
import { interruption, onAbort } from '../interruption.js';
import { Progress } from '../output/progress.js';
import { counted, grouped } from '../output/words.js';
import { describeDisorder } from './disorder.js';
import { killOne } from './kill.js';
import { Load } from './load.js';
import { isTotal, nameOf } from './orderings.js';
import { auditEach } from './read-back.js';
import { ScratchCluster } from './scratch-cluster.js';
import { auditSet, verifySets } from './set-verification.js';
import type { Stage, Step } from './step.js';
import { swapTo } from './swap.js';
import { audit, verify, type Audit, type Delivered, type Sent } from './verification.js';

const SENDERS = 4;

/** A step begins this far into the share before it, so the senders need not wait for it. */
const STEP_LEAD = 0.9;

export interface DemoResult {
  /** What the logs were held to: one order, each sender's order, or only the same messages. */
  readonly standard: 'order' | 'senders' | 'sets';
  readonly audits: readonly Audit[];
  /** Each is a name and a text. */
  readonly figures: readonly [string, string][];
  readonly problems: readonly string[];
}

type Run = Omit<Stage, 'proceed'>;

/** Kills a node under load, swaps to each ordering of `tour` in turn, and judges the logs. */
export async function runDemo(
  config: ClusterConfig,
  messages: readonly Uint8Array[],
  tour: readonly OrderingConfig[],
): Promise<DemoResult> {
  const interrupted = interruption();
  const halt = new AbortController();
  onAbort(interrupted, () => halt.abort(interrupted.reason));
  return ScratchCluster.during(config, halt, async (cluster) => {
    const progress = new Progress();
    try {
      const clients = await form(cluster, progress);
      const load = new Load(clients, messages, halt);
      const run = { cluster, load, progress };
      const figures = await send(run, [killOne, ...tour.map(swapTo)]);
      const verdict = await (isTotal(config) ? judgeOrder(run) : judgeSets(run));
      halt.signal.throwIfAborted();
      return { ...verdict, figures: [...figures, ...verdict.figures] };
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
  const settings = `${nameOf(ordering)}, durability: ${durability}`;
  progress.say(`Starting ${counted(nodes.length, 'node')} (${settings})...`);
  const started = cluster.ids.map(async (id) => {
    progress.say(`  ${id} runs as process ${(await cluster.start(id)) ?? '?'}.`);
  });
  await Promise.all(started);
  const leader = await cluster.formed();
  progress.say(leader === null ? 'This strategy has no leader.' : `The leader is ${leader}.`);
  const clients = await Promise.all(Array.from({ length: SENDERS }, () => cluster.connect()));
  await Promise.all(clients.map((client) => client.status()));
  return clients;
}

async function send(run: Run, steps: readonly Step[]): Promise<[string, string][]> {
  const { load, progress } = run;
  const messages = counted(load.total, 'message');
  const senders = counted(Math.min(SENDERS, load.total), 'sender');
  progress.say(`Sending ${messages} from ${senders}...`);
  const gauge = (): string => `${grouped(load.acknowledged)} of ${messages} acknowledged`;
  const findings = await progress.during(gauge, takeSteps(run, steps));
  const seconds = load.busyMs / 1000;
  const rate = `${grouped(load.total / seconds)} messages/s`;
  const basis = `${messages} from ${senders} in ${seconds.toFixed(2)} s, pauses included`;
  return [['Throughput', `${rate} (${basis})`], ...findings];
}

/** They are spread evenly over the messages. */
async function takeSteps(run: Run, steps: readonly Step[]): Promise<[string, string][]> {
  const { load } = run;
  const allowShares = (shares: number): void => {
    const count = (load.total * shares) / (steps.length + 1);
    // Rounded so that the first step has a message in flight, even if there is only one.
    load.allow(shares === 1 ? Math.floor(count) : Math.ceil(count));
  };
  const findings: [string, string][] = [];
  for (const [at, step] of steps.entries()) {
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

async function judgeOrder(run: Run): Promise<DemoResult> {
  const audits = await auditLogs(run, audit);
  return { standard: 'order', audits, figures: [], problems: verify(run.load.sent, audits) };
}

async function judgeSets(run: Run): Promise<DemoResult> {
  const isFifo = promisesOf(run.cluster.config).guarantees.includes('fifoOrder');
  const audits = await auditLogs(run, (...log) => auditSet(...log, isFifo));
  const problems = verifySets(run.load.sent, audits);
  const disorder = problems.length === 0 ? describeDisorder(audits) : 'not measured';
  return {
    standard: isFifo ? 'senders' : 'sets',
    audits,
    figures: [['Disorder', disorder]],
    problems,
  };
}

function auditLogs<Finding>(
  { cluster, load, progress }: Run,
  judge: (id: string, log: readonly Delivered[], senders: readonly Sent[]) => Finding,
): Promise<Finding[]> {
  progress.say("Reading every node's log back...");
  let read = 0;
  const findings = auditEach(cluster, load.total, (id, log) => {
    read++;
    return judge(id, log, load.sent);
  });
  return progress.during(() => `${read} of ${cluster.ids.length} logs read`, findings);
}
