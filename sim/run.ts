// One simulated run: a cluster whose shape and settings come from the seed, users, faults, then a
// calm in which it must make progress, and last the checker's verdict on all that the users saw.
import type { ClusterConfig, DisseminationName, NodeRole, StrategyName } from '../core/cluster.js';
import { describeError } from '../core/errors.js';
import type { Guarantee } from '../core/guarantees.js';
import { DEFAULT_TUNING, type Tuning } from '../core/tuning.js';
import { promisesOf } from '../ordering/strategies.js';
import { check } from './checker.js';
import { simConfig, SimCluster } from './cluster.js';
import type { Dice } from './dice.js';
import { Nemesis, type Fault } from './nemesis.js';
import { INJECTED_FAULT } from './node.js';
import { demandProgress, forgetsSenders } from './progress.js';
import { Workload } from './workload.js';
import { World } from './world.js';

const FAULTS_MS = 5000;
const CLIENTS = ['x', 'y'];

export interface RunSettings {
  readonly nodes: number;
  readonly strategy: StrategyName;
  readonly dissemination: DisseminationName;
  /** From some moment on, syncs store nothing: a way to see that the checker can fail. */
  readonly lyingDisks?: boolean;
}

export interface RunResult {
  readonly seed: number;
  /** A guarantee that was broken, `progress` that was not made, or a `surprise` to a user. */
  readonly violations: {
    readonly guarantee: Guarantee | 'progress' | 'surprise';
    readonly detail: string;
  }[];
  /** Equal for two runs only if every frame, log line and delivery was. */
  readonly trace: string;
  readonly acknowledged: number;
  readonly epochs: number;
  readonly faults: Partial<Record<Fault, number>>;
}

export async function simulate(
  seed: number,
  settings: RunSettings,
  print?: (line: string) => void,
): Promise<RunResult> {
  const world = new World(seed, print);
  const { dice, scheduler } = world;
  const cluster = new SimCluster(world, drawConfig(dice, settings), drawTuning(dice));
  const workload = new Workload(
    world,
    (dice.pick([30, 60, 150]) * (settings.nodes + CLIENTS.length)) / 2,
  );
  if (forgetsSenders(cluster)) workload.excuses.add('SENDER_EXPIRED');

  const startNode = (id: string): void => {
    if (cluster.isRunning(id)) return;
    const { started, process } = cluster.start(id);
    started.then((api) => workload.add(api, process)).catch(() => undefined);
  };
  const startClient = (machine: string): void => {
    const { api, process } = cluster.connect(machine);
    workload.add(api, process);
  };
  const nemesis = new Nemesis({ cluster, workload, clients: CLIENTS, startNode, startClient });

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
  const stall = await demandProgress(cluster, workload, startNode);

  if (stall) for (const node of cluster.running) world.trace.tell(node.self.id, node.describe());

  const surprises = [...workload.surprises, ...failuresOfNodes(cluster)];
  return {
    seed,
    violations: [
      ...check(workload.history, promisesOf(cluster.config).guarantees),
      ...(stall ? [{ guarantee: 'progress' as const, detail: stall }] : []),
      ...surprises.slice(0, 5).map((detail) => ({ guarantee: 'surprise' as const, detail })),
    ],
    trace: world.trace.digest,
    acknowledged: workload.acknowledged,
    epochs: Math.max(
      0,
      ...cluster.running.map(({ context }) => context?.replica.epoch?.number ?? 0),
    ),
    faults: Object.fromEntries(nemesis.counts),
  };
}

/** Mostly the defaults; now and then fewer acceptors and broadcasters, or no disks. */
function drawConfig(dice: Dice, settings: RunSettings): ClusterConfig {
  const config = simConfig(settings.nodes);
  const isMixed = dice.chance(0.25);
  const acceptors = dice.integer(Math.min(3, settings.nodes), Math.min(5, settings.nodes));
  const sureBroadcaster = dice.integer(0, settings.nodes - 1);
  const rolesAt = (at: number): NodeRole[] => [
    ...(at < acceptors ? (['acceptor'] as const) : []),
    ...(at === sureBroadcaster || dice.chance(0.4) ? (['broadcaster'] as const) : []),
  ];
  return {
    ...config,
    durability: !settings.lyingDisks && dice.chance(0.1) ? 'memory' : 'fsync',
    ordering: { ...config.ordering, strategy: settings.strategy },
    dissemination: { strategy: settings.dissemination },
    nodes: config.nodes.map((node, at) => (isMixed ? { ...node, roles: rolesAt(at) } : node)),
  };
}

function drawTuning(dice: Dice): Tuning {
  const smallOrUsual = (key: keyof Tuning, ...small: number[]): number =>
    dice.pick([...small, DEFAULT_TUNING[key]]);
  return {
    ...DEFAULT_TUNING,
    segmentBytes: smallOrUsual('segmentBytes', 2000, 20_000),
    markEveryBytes: smallOrUsual('markEveryBytes', 1, 3000),
    recentEntries: smallOrUsual('recentEntries', 1, 16),
    pageBytes: smallOrUsual('pageBytes', 600, 8000),
    backlogBytes: smallOrUsual('backlogBytes', 3000),
    senderLimit: dice.chance(0.1) ? 4 : DEFAULT_TUNING.senderLimit,
  };
}

/** The supervisor would hide a role's bug by restarting it, so every error counts here. */
function failuresOfNodes({ lives }: SimCluster): string[] {
  return lives.flatMap(({ self, failure, logs }) => {
    const errors = logs.filter(({ level }) => level === 'error').map(({ message }) => message);
    const all = failure === undefined ? errors : [...errors, describeError(failure)];
    return all
      .filter((text) => !text.endsWith(INJECTED_FAULT))
      .map((text) => `${self.id}: ${text}`);
  });
}
