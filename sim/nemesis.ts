import type { ClusterConfig } from '../core/cluster.js';
import type { Timer } from '../core/host.js';
import { majorityOf } from '../machines/epoch.js';
import { listedAcceptors } from '../machines/founder/genesis.js';
import type { SimCluster } from './cluster.js';
import type { Dice } from './dice.js';
import { FAIR_WEATHER } from './network.js';
import type { SimNode } from './node.js';
import type { Operator } from './operator.js';
import type { Swapper } from './swapper.js';
import type { Workload } from './workload.js';

export const FAULTS = [
  'crash',
  'crashAtDisk',
  'powerCut',
  'blackout',
  'wipe',
  'partition',
  'oneWayPartition',
  'brokenLink',
  'storm',
  'reset',
  'pause',
  'clockStep',
  'slowDisk',
  'seal',
  'roleThrows',
  'clientCrash',
] as const;
export const SWAPS = ['apply', 'restartEdited'] as const;
export const CHANGES = ['changeNodes', 'stop'] as const;
export type Fault = (typeof FAULTS | typeof SWAPS | typeof CHANGES)[number];

const HOUR_MS = 3_600_000;
/** Below the supervisor's limit, past which a node rightly stops. */
const THROWS_PER_LIFE = 3;

export interface NemesisOptions {
  readonly cluster: SimCluster;
  readonly workload: Workload;
  readonly clients: readonly string[];
  /** Absent: the strategy stays as it is. */
  readonly swapper: Swapper | undefined;
  /** Absent: the nodes stay as they are. */
  readonly operator: Operator | undefined;
  readonly startNode: (id: string, file?: ClusterConfig) => void;
  readonly startClient: (machine: string) => void;
}

/** Brings faults down on a cluster, in a mix that the seed chooses, and then takes them all away. */
export class Nemesis {
  readonly counts = new Map<Fault, number>();
  private readonly cluster: SimCluster;
  private readonly dice: Dice;
  private readonly mix: readonly Fault[];
  /** Acceptors whose disks do not yet hold an epoch that names them. */
  private readonly unproven: Set<string>;
  private hasFormed = false;
  private readonly throws = new Map<SimNode, number>();
  private readonly cures = new Map<() => void, Timer>();
  private readonly stopping = new Set<SimNode>();
  private timer: Timer | undefined;

  constructor(private readonly options: NemesisOptions) {
    const { cluster } = options;
    this.cluster = cluster;
    this.dice = cluster.world.dice.fork();
    this.unproven = new Set(this.acceptors);
    // Leaving some faults out of each run lets the others go deeper.
    const weighted = FAULTS.flatMap((fault) =>
      Array<Fault>(this.dice.pick([0, 1, 1, 3])).fill(fault),
    );
    const swaps = options.swapper ? (['apply', 'apply', 'apply', 'restartEdited'] as const) : [];
    const changes = options.operator
      ? ([...Array<Fault>(6).fill('changeNodes'), 'stop', 'stop'] as const)
      : [];
    this.mix = [...(weighted.length > 0 ? weighted : FAULTS), ...swaps, ...changes];
  }

  /** Once it has ended: whether all that it began has too. */
  get isAtRest(): boolean {
    return this.stopping.size === 0 && this.options.operator?.isBusy !== true;
  }

  private get acceptors(): string[] {
    return listedAcceptors(this.cluster.config);
  }

  begin(pauseMs: number): void {
    const { scheduler } = this.cluster.world;
    this.timer = scheduler.after(this.dice.between(0, 2 * pauseMs), () => {
      this.noteProvenAcceptors();
      const fault = this.dice.pick(this.mix);
      if (this.inflict(fault, this.victim()))
        this.counts.set(fault, (this.counts.get(fault) ?? 0) + 1);
      this.begin(pauseMs);
    });
  }

  end(): void {
    const { cluster } = this;
    this.timer?.cancel();
    for (const id of cluster.ids) cluster.world.diskOf(id).beforeChange = undefined;
    for (const [cure, timer] of this.cures) {
      timer.cancel();
      cure();
    }
  }

  /** The leader is where faults do most harm, so it gets more than its share. */
  private victim(): string {
    const { leader, ids } = this.cluster;
    return leader && this.dice.chance(0.4) ? leader.self.id : this.dice.pick(ids);
  }

  /** Tells whether the fault could be applied now. */
  private inflict(fault: Fault, id: string): boolean {
    const { cluster, dice } = this;
    switch (fault) {
      case 'crash':
        return this.takeDown(id, 'kill');
      case 'powerCut':
        return this.takeDown(id, 'cutPower');
      case 'wipe':
        return this.takeDown(id, 'wipe');
      case 'crashAtDisk':
        return this.crashAtDisk(id);
      case 'blackout':
        return (
          cluster.config.durability === 'fsync' &&
          cluster.ids.every((each) => this.takeDown(each, 'cutPower'))
        );
      case 'partition':
      case 'oneWayPartition':
      case 'brokenLink':
        return this.split(fault, id);
      case 'apply':
        this.options.swapper?.apply();
        return true;
      case 'restartEdited':
        // Files that differ keep a cluster from forming, as they should.
        return this.hasFormed && this.takeDown(id, 'kill', this.options.swapper?.edit());
      case 'changeNodes':
        return (
          this.hasFormed &&
          this.options.operator?.change((added) =>
            added.forEach((each) => this.unproven.add(each)),
          ) === true
        );
      case 'stop':
        return cluster.isRunning(id) && this.stop(cluster.node(id));
      case 'storm':
        return this.storm();
      case 'slowDisk':
        return this.slowDisk(id);
      case 'clientCrash':
        return this.replaceClient(dice.pick(this.options.clients));
      default:
        return cluster.isRunning(id) && this.trouble(fault, cluster.node(id));
    }
  }

  private trouble(fault: Fault, node: SimNode): boolean {
    const { dice } = this;
    const { process, self } = node;
    this.cluster.world.trace.tell(self.id, `meets the fault "${fault}"`);
    if (fault === 'reset') this.cluster.world.network.resetConnections(self.id);
    else if (fault === 'seal') node.seal();
    else if (fault === 'pause') {
      process.pause();
      this.later(() => process.resume());
    } else if (fault === 'clockStep') {
      const byMs = dice.pick([-1500, -300, 300, 1500, 3 * HOUR_MS]);
      if (byMs === 3 * HOUR_MS) this.options.workload.excuses.add('TIMEOUT');
      process.stepClock(byMs);
    } else {
      const throws = this.throws.get(node) ?? 0;
      if (throws >= THROWS_PER_LIFE) return false;
      this.throws.set(node, throws + 1);
      node.sabotageRole(undefined, dice.integer(0, 30));
    }
    return true;
  }

  private takeDown(id: string, how: 'kill' | 'cutPower' | 'wipe', file?: ClusterConfig): boolean {
    const { cluster } = this;
    const losesData = how === 'wipe' || cluster.config.durability === 'memory';
    if (losesData && !this.mayLoseData(id)) return false;
    if (losesData && this.acceptors.includes(id)) this.unproven.add(id);
    cluster[how](id);
    this.later(() => {
      if (cluster.ids.includes(id))
        this.options.startNode(id, file && { ...file, nodes: cluster.fileOf(id).nodes });
    });
    return true;
  }

  /** As on SIGTERM, and a start once it is over. */
  private stop(node: SimNode): boolean {
    const { cluster } = this;
    const { api, process, self } = node;
    if (!api || this.stopping.has(node) || cluster.config.durability === 'memory') return false;
    cluster.world.trace.tell(self.id, 'is told to stop');
    this.stopping.add(node);
    process.onDeath(() => {
      cluster.world.scheduler.after(this.dice.between(0, 300), () => {
        this.stopping.delete(node);
        if (cluster.ids.includes(self.id)) this.options.startNode(self.id);
      });
    });
    process.interrupt(0, () => void api.stop().then(() => process.kill(false)));
    return true;
  }

  /** The fault model: once the cluster has formed, a minority may be without its data at a time. */
  private mayLoseData(id: string): boolean {
    const { acceptors } = this;
    if (this.options.operator?.isBusy) return false;
    const without = acceptors.filter((each) => each === id || this.unproven.has(each));
    return this.hasFormed && acceptors.length - without.length >= majorityOf(acceptors.length);
  }

  private noteProvenAcceptors(): void {
    for (const node of this.cluster.running) {
      const replica = node.context?.replica;
      // Its vote in an epoch from before a change of nodes proves nothing.
      const isCurrent = replica?.epoch?.acceptors.join() === this.acceptors.join();
      if (!isCurrent || !replica.epoch?.votesHere || !this.unproven.has(node.self.id)) continue;
      replica.journal.whenDurable(() => {
        if (node.process.isAlive) this.unproven.delete(node.self.id);
        this.hasFormed ||= this.unproven.size === 0;
      });
    }
  }

  /** Between two operations of the disk, where a blindly timed crash seldom falls. */
  private crashAtDisk(id: string): boolean {
    const disk = this.cluster.world.diskOf(id);
    let operations = this.dice.integer(0, 12);
    disk.beforeChange = () => {
      if (operations-- > 0) return;
      disk.beforeChange = undefined;
      this.takeDown(id, this.dice.pick(['kill', 'cutPower', 'cutPower']));
    };
    return this.cluster.config.durability === 'fsync';
  }

  private split(fault: Fault, id: string): boolean {
    const { cluster, dice } = this;
    const others = [...cluster.ids, ...this.options.clients].filter((each) => each !== id);
    const side = [id, ...others.filter(() => dice.chance(0.25))];
    const rest = others.filter((each) => !side.includes(each));
    if (fault === 'brokenLink') this.later(cluster.partition([id], [dice.pick(others)]));
    else if (fault === 'partition') this.later(cluster.partition(side, rest));
    else this.later(dice.chance(0.5) ? cluster.cut(side, rest) : cluster.cut(rest, side));
    return true;
  }

  private storm(): boolean {
    const { dice } = this;
    const { network, trace } = this.cluster.world;
    network.weather = {
      loss: dice.pick([0, 0.02, 0.1, 0.3]),
      duplication: dice.pick([0, 0.05, 0.3]),
      delayMs: dice.pick([0.4, 5, 40]),
      lateness: dice.pick([0, 0.02, 0.2]),
      lateMs: dice.pick([20, 300, 3000]),
    };
    trace.tell('network', `turns to ${JSON.stringify(network.weather)}`);
    this.later(() => (network.weather = FAIR_WEATHER), 3);
    return true;
  }

  private slowDisk(id: string): boolean {
    const disk = this.cluster.world.diskOf(id);
    disk.syncMs = this.dice.pick([10, 60, 400]);
    this.cluster.world.trace.tell(id, `takes ${disk.syncMs} ms to sync`);
    this.later(() => (disk.syncMs = 1), 2);
    return true;
  }

  replaceClient(machine: string): boolean {
    const { workload, startClient } = this.options;
    this.cluster.world.trace.tell(machine, 'is killed and replaced');
    for (const { process } of workload.users) if (process.machine === machine) process.kill(false);
    startClient(machine);
    return true;
  }

  /** Some faults pass before anyone notices, and some outlast an election. */
  private later(cure: () => void, stretch = 1): void {
    const delayMs = stretch * this.dice.between(0, this.dice.pick([30, 500, 2500]));
    const timer = this.cluster.world.scheduler.after(delayMs, () => {
      this.cures.delete(cure);
      cure();
    });
    this.cures.set(cure, timer);
  }
}
