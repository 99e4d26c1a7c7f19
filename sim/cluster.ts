import { ClusterClient } from '../actors/client/client.js';
import { completeNodes, findNode } from '../actors/node.js';
import {
  DEFAULT_TIMING,
  NODE_ROLES,
  type ClusterConfig,
  type NodeConfig,
} from '../core/cluster.js';
import { invariant } from '../core/errors.js';
import { MiB } from '../core/limits.js';
import { DEFAULT_TUNING, type Tuning } from '../core/tuning.js';
import type { Names } from './disk.js';
import { recordingLogger, SimNode } from './node.js';
import type { SimProcess } from './process.js';
import type { World } from './world.js';

const DEFAULT_PARTICIPANTS = 5;
/** The machines x and y are the clients'. */
const LETTERED_NODES = 23;
const RELAYING = { uniform: true, relay: 'lazy' } as const;

export function simNode(id: string, roles: NodeConfig['roles'] = NODE_ROLES): NodeConfig {
  return { id, endpoint: `tcp://${id}:7401`, clientEndpoint: `tcp://${id}:8401`, roles };
}

/** A cluster file of nodes a, b, c and so on, with every default. */
export function simConfig(count: number): ClusterConfig {
  const nodes = Array.from({ length: count }, (_, at) => {
    const id = at < LETTERED_NODES ? String.fromCharCode('a'.charCodeAt(0) + at) : `n${at}`;
    return simNode(id, at < DEFAULT_PARTICIPANTS ? NODE_ROLES : []);
  });
  return {
    name: 'sim',
    dataDir: '/data',
    durability: 'fsync',
    ordering: {
      strategy: 'consensus',
      apbcast: { representatives: 3, fanout: 3, gaps: 'repair' },
      pabcast: { fanout: 3, deterministic: false },
      timed: {},
      causal: RELAYING,
      fifo: RELAYING,
      reliable: RELAYING,
    },
    dissemination: { strategy: 'direct' },
    timing: DEFAULT_TIMING,
    limits: { maxMessageBytes: MiB },
    nodes,
  };
}

export interface SimClient {
  readonly api: ClusterClient;
  readonly process: SimProcess;
}

/** The nodes of one cluster file in a simulated world, and the ways to hurt them. */
export class SimCluster {
  /** The nodes that are meant to run. */
  ids: readonly string[];
  /** Every life of every node, in order of start. */
  readonly lives: SimNode[] = [];
  /** The disks of the nodes that have been removed. */
  readonly departed = new Map<string, Names>();
  onStart: ((life: SimNode) => void) | undefined;
  private readonly files = new Map<string, ClusterConfig>();
  private readonly latest = new Map<string, SimNode>();

  constructor(
    readonly world: World,
    public config: ClusterConfig,
    readonly tuning: Tuning = DEFAULT_TUNING,
  ) {
    this.ids = config.nodes.map(({ id }) => id);
  }

  get running(): SimNode[] {
    return [...this.latest.values()].filter(({ process }) => process.isAlive);
  }

  get leader(): SimNode | undefined {
    return this.running.find(({ isLeader }) => isLeader);
  }

  isRunning(id: string): boolean {
    return this.latest.get(id)?.process.isAlive === true;
  }

  node(id: string): SimNode {
    const node = this.latest.get(id);
    invariant(node, `node ${id} has been started`);
    return node;
  }

  /** In all the lives of one node, or of all. */
  timesLogged(words: string, id?: string): number {
    const lives = this.lives.filter(({ self }) => self.id === (id ?? self.id));
    return lives.flatMap(({ logs }) => logs).filter(({ message }) => message.includes(words))
      .length;
  }

  fileOf(id: string): ClusterConfig {
    return this.files.get(id) ?? this.config;
  }

  /** With the file that the node last had, unless it is given another. */
  start(id: string, config = this.fileOf(id)): SimNode {
    this.files.set(id, config);
    if (!this.ids.includes(id)) this.ids = [...this.ids, id];
    this.world.trace.tell(id, 'starts');
    const node = new SimNode(this.world, config, findNode(config, id), this.tuning);
    this.latest.set(id, node);
    this.lives.push(node);
    this.onStart?.(node);
    return node;
  }

  /** Every machine is given the file, and those that it lacks are destroyed. */
  adopt(config: ClusterConfig): void {
    const ids = config.nodes.map(({ id }) => id);
    for (const id of this.ids.filter((each) => !ids.includes(each))) {
      this.departed.set(id, this.world.diskOf(id).files);
      this.wipe(id);
    }
    for (const [id, file] of this.files) this.files.set(id, { ...file, nodes: config.nodes });
    this.config = config;
    this.ids = ids;
  }

  /** As `kill -9`: what was written stays in the system's cache. */
  kill(id: string): void {
    this.world.trace.tell(id, 'is killed');
    this.latest.get(id)?.process.kill(false);
  }

  cutPower(id: string): void {
    this.world.trace.tell(id, 'loses power');
    this.latest.get(id)?.process.kill(true);
    this.world.diskOf(id).losePower();
  }

  wipe(id: string): void {
    this.kill(id);
    this.world.trace.tell(id, 'has its disk wiped');
    this.world.diskOf(id).wipe();
  }

  /** Cuts the way from each of some machines to each of the others. The result heals it. */
  cut(from: readonly string[], to: readonly string[]): () => void {
    const { trace, network } = this.world;
    const ways = `from ${from.join(' ')} to ${to.join(' ')}`;
    trace.tell('network', `drops all ${ways}`);
    const cures = from.flatMap((source) => to.map((target) => network.cut(source, target)));
    return () => {
      trace.tell('network', `heals ${ways}`);
      for (const cure of cures) cure();
    };
  }

  partition(side: readonly string[], others: readonly string[]): () => void {
    const cures = [this.cut(side, others), this.cut(others, side)];
    return () => cures.forEach((cure) => cure());
  }

  connect(machine: string, ids?: readonly string[], config = this.config): SimClient {
    const { world } = this;
    const host = world.spawn(machine);
    const nodes = ids?.map((id) => findNode(config, id)) ?? completeNodes(config);
    const logger = recordingLogger(world, machine, []);
    const api = new ClusterClient({
      host,
      config,
      logger,
      nodes,
      followsRoster: !ids,
      label: machine,
      inspect: world.coverage.note,
    });
    return { api, process: host.clock };
  }
}
