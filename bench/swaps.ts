// Swaps between every ordered pair of strategies, each on fresh node processes under load.
// With --tour, only from each strategy to the next.
import { cpus } from 'node:os';
import { parseArgs } from 'node:util';
import { Load } from '../cli/demo/load.js';
import { isTotal, nameOf, totalForm } from '../cli/demo/orderings.js';
import { auditEach } from '../cli/demo/read-back.js';
import { ScratchCluster } from '../cli/demo/scratch-cluster.js';
import { auditSet, verifySets } from '../cli/demo/set-verification.js';
import { audit, positionFaults, verify, type Sent } from '../cli/demo/verification.js';
import { generateMessages } from '../cli/demo/workload.js';
import { interruption, onAbort } from '../cli/interruption.js';
import { grouped } from '../cli/output/words.js';
import { loadConfig } from '../config/load.js';
import { TOTAL_STRATEGIES, type ClusterConfig, type OrderingConfig } from '../core/cluster.js';
import { describeError } from '../core/errors.js';

const NODES = ['a', 'b', 'c', 'd', 'e'];
const SENDERS = 4;
const PAYLOAD_BYTES = 100;
/** So many are sent before the swap is asked for, and again after it is confirmed. */
const MARGIN_MESSAGES = 20_000;
/** More than any run needs: the senders are stopped once the margin is through. */
const MAX_MESSAGES = 500_000;
const NAME_WIDTH = 23;

interface Pair {
  readonly from: ClusterConfig;
  readonly to: ClusterConfig;
}

interface Outcome {
  readonly pauseMs: number;
  readonly messages: number;
  readonly problems: readonly string[];
}

/** The pairs of the strategies as they are by default, then those with a total form that differs. */
function pairsOf(model: ClusterConfig, isTour: boolean): Pair[] {
  const fileWith = (ordering: OrderingConfig): ClusterConfig => ({ ...model, ordering });
  const plain = TOTAL_STRATEGIES.map((strategy) => fileWith({ ...model.ordering, strategy }));
  if (isTour)
    return plain.map((from, at) => ({ from, to: plain[(at + 1) % plain.length] ?? from }));
  const totalForms = plain
    .filter((file) => !isTotal(file))
    .map(({ ordering }) => fileWith(totalForm(ordering, ordering.strategy)));
  const between = (sources: ClusterConfig[], targets: ClusterConfig[]): Pair[] => {
    const pairs = sources.flatMap((from) => targets.map((to) => ({ from, to })));
    return pairs.filter(({ from, to }) => from.ordering.strategy !== to.ordering.strategy);
  };
  return [...between(plain, plain), ...between(plain, totalForms), ...between(totalForms, plain)];
}

/** Each sender's calls from one count up to another; by default, all that it has made. */
function slices(load: Load, starts: readonly number[] = [], ends?: readonly number[]): Sent[] {
  return load.sent.map(({ payloads, positions, issued }, sender) => {
    const range = [starts[sender] ?? 0, ends?.[sender] ?? issued] as const;
    return { payloads: payloads.slice(...range), positions: positions.slice(...range) };
  });
}

async function swapUnderLoad(
  cluster: ScratchCluster,
  { from, to }: Pair,
  halt: AbortController,
): Promise<Outcome> {
  await Promise.all(NODES.map((id) => cluster.start(id)));
  await cluster.formed();
  const clients = await Promise.all(Array.from({ length: SENDERS }, () => cluster.connect()));
  const load = new Load(clients, MESSAGES, halt);
  load.allow(load.total);
  await load.until(() => load.acknowledged >= MARGIN_MESSAGES);

  const answeredBefore = load.sent.map(({ positions }) => positions.length);
  load.watchForPause();
  await cluster.swap(to.ordering);
  const issuedBefore = load.sent.map(({ issued }) => issued);
  if (load.issued + MARGIN_MESSAGES > load.total) throw new Error('the swap outlasted the load');
  load.allow(load.issued + MARGIN_MESSAGES);
  await load.until(() => load.acknowledged === load.allowed);

  // Across a swap to or from a probabilistic order, the other side is still totally ordered.
  const ordered = [
    ...(isTotal(from) ? slices(load, [], answeredBefore) : []),
    ...(isTotal(to) ? slices(load, issuedBefore) : []),
  ];
  const problems = await (isTotal(from) && isTotal(to)
    ? judgeWhole(cluster, load)
    : judgeInPart(cluster, load, ordered));
  return { pauseMs: load.pauseMs, messages: load.issued, problems };
}

async function judgeWhole(cluster: ScratchCluster, load: Load): Promise<string[]> {
  const sent = slices(load);
  return verify(sent, await auditEach(cluster, load.issued, (id, log) => audit(id, log, sent)));
}

/** `ordered` must be on every node at the positions that were acknowledged. */
async function judgeInPart(
  cluster: ScratchCluster,
  load: Load,
  ordered: readonly Sent[],
): Promise<string[]> {
  const sent = slices(load);
  const audits = await auditEach(cluster, load.issued, (id, log) => {
    const found = auditSet(id, log, sent);
    return { ...found, faults: [...found.faults, ...positionFaults(log, ordered)] };
  });
  return verifySets(sent, audits);
}

function run(pair: Pair, interrupted: AbortSignal): Promise<Outcome> {
  const halt = new AbortController();
  onAbort(interrupted, () => halt.abort(interrupted.reason));
  return ScratchCluster.during(pair.from, halt, async (cluster) => {
    try {
      return await swapUnderLoad(cluster, pair, halt);
    } catch (error) {
      if (!interrupted.aborted) console.error(`The nodes last logged:\n${cluster.log}`);
      const cause: unknown = halt.signal.aborted ? halt.signal.reason : error;
      return { pauseMs: NaN, messages: NaN, problems: [describeError(cause)] };
    }
  });
}

function row(from: string, to: string, ...figures: string[]): string {
  const cells = figures.map((figure) => figure.padStart(10));
  return [from.padEnd(NAME_WIDTH), to.padEnd(NAME_WIDTH), ...cells].join('');
}

const { tour } = parseArgs({ options: { tour: { type: 'boolean', default: false } } }).values;
const MESSAGES = generateMessages(PAYLOAD_BYTES, MAX_MESSAGES);
const [cpu] = cpus();
console.log(`${NODES.length} nodes with fsync, ${SENDERS} senders, ${PAYLOAD_BYTES}-byte messages`);
console.log(`${cpus().length} x ${cpu?.model ?? 'unknown processor'}, Node.js ${process.version}`);
console.log(`\n${row('FROM', 'TO', 'MESSAGES', 'PAUSE')}`);

// The scratch cluster moves the nodes to free ports.
const nodes = NODES.map((id, at) => ({ id, endpoint: `tcp://127.0.0.1:${7401 + at}` }));
const interrupted = interruption();
let longest = { pauseMs: 0, name: '' };
let failures = 0;
for (const pair of pairsOf(await loadConfig({ nodes }), tour)) {
  const [from, to] = [nameOf(pair.from.ordering), nameOf(pair.to.ordering)];
  const { pauseMs, messages, problems } = await run(pair, interrupted);
  const figures = problems.length > 0 ? [] : [grouped(messages), `${grouped(pauseMs)} ms`];
  console.log(row(from, to, ...figures));
  for (const problem of problems) console.log(`  FAILED: ${problem}`);
  if (problems.length > 0) failures++;
  if (pauseMs > longest.pauseMs) longest = { pauseMs, name: `${from} to ${to}` };
  if (interrupted.aborted) break;
}

if (failures > 0 || interrupted.aborted) process.exitCode = 1;
else {
  console.log(`\nLongest pause: ${grouped(longest.pauseMs)} ms, from ${longest.name}.`);
  console.log('Nothing was lost or repeated, and the order was total wherever that is declared.');
}
