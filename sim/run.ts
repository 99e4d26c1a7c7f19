// One simulated run: a cluster whose shape and settings come from the seed, users, faults, then a
// calm in which it must make progress, and last the checker's verdict on all that the users saw.
import type { ClusterConfig } from '../core/cluster.js';
import { describeError, TuttiError } from '../core/errors.js';
import type { Guarantee } from '../core/guarantees.js';
import { Hosts } from './actors/hosts.js';
import { Assembly } from './agreement/assembly.js';
import { verdictOn } from './agreement/finale.js';
import type { AgreementTally } from './agreement/minutes.js';
import { check } from './checker.js';
import { SimCluster } from './cluster.js';
import { playEpilogue } from './epilogues.js';
import { foreignFoldersOf } from './faults/folders.js';
import { replaceClient } from './faults/users.js';
import { asksForRestart, isInjected } from './injected.js';
import { Nemesis, type Fault } from './nemesis.js';
import { Operator } from './operator.js';
import { demandProgress, forgetsSenders } from './progress.js';
import { drawConfig, drawSettings, drawTuning, type RunSettings } from './settings.js';
import { StreamWatch } from './stream-watch.js';
import { Swapper } from './swapper.js';
import { TopicReaders } from './topic-readers.js';
import { Witness } from './witness.js';
import { Workload } from './workload.js';
import { World } from './world.js';

const FAULTS_MS = 5000;
const CHANGE_PATIENCE_MS = 100_000;
const CLIENTS = ['x', 'y'];

export interface RunResult {
  readonly seed: number;
  /** A guarantee that was broken, one of `actors` or of `primitives`, `progress` that was not made, or a `surprise` to a user. */
  readonly violations: {
    readonly guarantee: Guarantee | 'actors' | 'primitives' | 'progress' | 'surprise';
    readonly detail: string;
  }[];
  /** Equal for two runs only if every frame, log line and delivery was. */
  readonly trace: string;
  readonly acknowledged: number;
  readonly epochs: number;
  /** How often nodes found their orders to differ, and readers were told of a gap. */
  readonly disorder: number;
  readonly gaps: number;
  /** Calls on actors that were answered, snapshots taken from peers, and changes of nodes. */
  readonly actorCalls: number;
  readonly installs: number;
  readonly nodeChanges: number;
  /** Stretches of a log that were mended, and data folders that were set aside. */
  readonly mended: number;
  readonly setAside: number;
  readonly agreement: AgreementTally | undefined;
  readonly faults: Partial<Record<Fault, number>>;
  /** The names of the charts' states and transitions that it went through. */
  readonly reached: readonly string[];
}

export async function simulate(
  seed: number,
  given: RunSettings,
  print?: (line: string) => void,
  watch?: (cluster: SimCluster) => void,
): Promise<RunResult> {
  const world = new World(seed, print);
  const { dice, scheduler } = world;
  const settings = drawSettings(dice, given);
  const foreignFolders = await foreignFoldersOf(settings.nodes);
  // One weak order in a run would excuse every other epoch from the checks of order.
  const orders =
    (settings.swaps && dice.chance(0.6)) ||
    settings.lyingDisks ||
    settings.actors ||
    (settings.agreement && !settings.swaps)
      ? 'total'
      : 'any';
  const cluster = new SimCluster(world, drawConfig(dice, settings, orders), drawTuning(dice));
  watch?.(cluster);
  const workload = new Workload(
    world,
    (dice.pick([30, 60, 150]) * (settings.nodes + CLIENTS.length)) / 2,
  );
  if (forgetsSenders(cluster)) workload.excuses.add('SENDER_EXPIRED');

  const swapper = new Swapper(cluster, workload, orders);

  const hosts = settings.actors ? new Hosts(world, workload) : undefined;
  const assembly = settings.agreement ? new Assembly(cluster, workload) : undefined;
  const witness = new Witness(settings.retention === true);
  const streams = new StreamWatch(cluster, workload.history);
  const needsWitness =
    [settings.retention, settings.topics, settings.swaps].includes(true) ||
    workload.mayLoseMessages;
  if (needsWitness) workload.witness = witness;
  if (settings.topics) workload.topicReaders = new TopicReaders(witness);

  const startNode = (id: string, file?: ClusterConfig): void => {
    if (cluster.isRunning(id)) return;
    const life = cluster.start(id, file);
    const { started, process } = life;
    life.onEntry = (entry) => {
      if (needsWitness && !life.context?.replica.holding)
        witness.note(entry, life.context?.replica.folderId);
      streams.note(life, entry);
      assembly?.note(life, entry);
    };
    life.onRecovery = ({ replica }) => witness.noteStart(replica);
    started
      .then((api) => {
        workload.add(api, process, life.self.topics);
        hosts?.consider(api, process);
        assembly?.add(api, life);
      })
      .catch(() => undefined);
    void life.ended.then(() => {
      if (!asksForRestart(life.failure)) return;
      process.kill(false);
      startNode(id);
    });
  };
  const operator = settings.nodeChanges ? new Operator(cluster, workload, startNode) : undefined;
  const clientFiles = new Map<string, ClusterConfig>();
  if (given.mixed) world.trace.tell('simulator', `draws ${JSON.stringify(settings)}`);
  world.trace.tell('simulator', `orders by ${JSON.stringify(cluster.config.ordering)}`);
  const startClient = (machine: string): void => {
    const { api, process } = cluster.connect(machine);
    clientFiles.set(machine, cluster.config);
    workload.add(api, process);
  };
  const cast = {
    cluster,
    workload,
    clients: CLIENTS,
    swapper: settings.swaps ? swapper : undefined,
    operator,
    foreignFolders,
    startNode,
    startClient,
  };
  const nemesis = new Nemesis(cast);

  for (const id of cluster.ids) scheduler.after(dice.between(0, 200), () => startNode(id));
  CLIENTS.forEach(startClient);
  if (settings.lyingDisks) {
    scheduler.after(FAULTS_MS / 5, () =>
      cluster.ids.forEach((id) => (world.diskOf(id).lies = true)),
    );
  }
  await scheduler.runFor(dice.pick([0, 500, 500]));
  nemesis.begin(dice.pick([80, 200, 400]));
  await scheduler.runFor(FAULTS_MS);
  nemesis.end();
  workload.isBusy = false;
  const isAtRest = await scheduler.runUntil(() => nemesis.isAtRest, CHANGE_PATIENCE_MS);
  // One that was out of reach while all the nodes that it knew were replaced needs the new file.
  for (const [machine, file] of clientFiles)
    if (!knowsAnyOther(cluster, file, machine)) replaceClient(cast, machine);
  for (const { self, context } of operator ? cluster.running : []) {
    if (!context || cluster.ids.length < 2 || knowsAnyOther(cluster, context.config, self.id))
      continue;
    cluster.kill(self.id);
    startNode(self.id);
  }
  const stall = isAtRest
    ? await demandProgress(cluster, workload, startNode, swapper.toleratedFailures)
    : 'a change of nodes did not end, or a node that should have stopped did not';
  const last = stall ? undefined : cluster.running.at(-1);
  const ofActors = hosts && last?.api ? await hosts.verdict(last.api, last.process) : [];
  const ofPrimitives =
    assembly && !stall ? await verdictOn(assembly, swapper.toleratedFailures) : [];

  if (stall ?? ofActors.length + ofPrimitives.length > 0)
    for (const node of cluster.running) world.trace.tell(node.self.id, node.describe());

  streams.conclude();
  const surprises = [
    ...workload.surprises,
    ...failuresOfNodes(cluster, operator?.removed),
    ...nemesis.falseAlarms(),
    ...(workload.topicReaders?.violations(swapper.guarantees.includes('totalOrder')) ?? []),
  ];
  if (
    swapper.guarantees.includes('totalOrder') &&
    cluster.lives.some(({ disorder }) => disorder.length > 0)
  ) {
    surprises.push('a node reported disorder under a total order');
  }
  const result = {
    seed,
    violations: [
      ...check(workload.history, swapper.guarantees),
      ...ofActors.slice(0, 5).map((detail) => ({ guarantee: 'actors' as const, detail })),
      ...ofPrimitives.slice(0, 5).map((detail) => ({ guarantee: 'primitives' as const, detail })),
      ...(stall ? [{ guarantee: 'progress' as const, detail: stall }] : []),
      ...surprises.slice(0, 5).map((detail) => ({ guarantee: 'surprise' as const, detail })),
    ],
    acknowledged: workload.acknowledged,
    epochs: Math.max(
      0,
      ...cluster.running.map(({ context }) => context?.replica.epoch?.number ?? 0),
    ),
    disorder: cluster.lives.reduce((sum, { disorder }) => sum + disorder.length, 0),
    gaps: workload.gaps,
    actorCalls: hosts?.operations ?? 0,
    installs: cluster.timesLogged('taking their snapshot'),
    mended: cluster.timesLogged('Mended positions'),
    setAside: cluster.timesLogged('Starting over'),
    nodeChanges: operator?.changes ?? 0,
    agreement: assembly?.minutes.tally,
    faults: Object.fromEntries(nemesis.counts),
  };
  const problem =
    result.violations.length === 0
      ? await playEpilogue(cluster, nemesis.stillDamaged())
      : undefined;
  if (problem) result.violations.push({ guarantee: 'surprise', detail: problem });
  return { ...result, trace: world.trace.digest, reached: world.coverage.reached };
}

function knowsAnyOther({ ids }: SimCluster, { nodes }: ClusterConfig, self: string): boolean {
  return nodes.some(({ id }) => id !== self && ids.includes(id));
}

/** The supervisor would hide a role's bug by restarting it, so every error counts here. */
function failuresOfNodes({ lives, config }: SimCluster, removed?: ReadonlySet<string>): string[] {
  // The peers may have dropped what a damaged node still meant to keep.
  const isExcused = (text: string): boolean =>
    isInjected(text) || (config.retention !== undefined && text.endsWith('no peer has them.'));
  return lives.flatMap(({ self, failure, logs }) => {
    const errors = logs.filter(({ level }) => level === 'error').map(({ message }) => message);
    const hasRetired =
      failure instanceof TuttiError && failure.code === 'REMOVED' && removed?.has(self.id);
    const all = failure === undefined || hasRetired ? errors : [...errors, describeError(failure)];
    return all.filter((text) => !isExcused(text)).map((text) => `${self.id}: ${text}`);
  });
}
