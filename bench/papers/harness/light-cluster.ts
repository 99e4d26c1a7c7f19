import type { ClusterConfig } from '../../../core/cluster.js';
import { invariant } from '../../../core/errors.js';
import type { Clock } from '../../../core/host.js';
import { DEFAULT_TUNING } from '../../../core/tuning.js';
import { broadcaster } from '../../../machines/broadcaster/broadcaster.js';
import type { Role } from '../../../machines/context.js';
import { genesis, listedParticipants } from '../../../machines/founder/genesis.js';
import { member } from '../../../machines/member/member.js';
import { Replica } from '../../../machines/member/replica.js';
import { sealer } from '../../../machines/sealer/sealer.js';
import { rolesOfEpoch } from '../../../ordering/epochs.js';
import { plannerFor } from '../../../ordering/strategies.js';
import type { Dice } from '../../../sim/dice.js';
import { Scheduler } from '../../../sim/scheduler.js';
import { identify } from '../../../storage/identity.js';
import { memoryFolder } from '../../../storage/memory-folder.js';
import { decodeBatch, encodeBatch, encodeMessages } from '../../../transport/batch.js';
import { encodeValue } from '../../../transport/value.js';
import { Bus, type Conditions } from './bus.js';
import { LightNode, type Surroundings } from './light-node.js';

/** The nodes of a cluster file, already in their first epoch, on one scheduler and one bus. */
export class LightCluster {
  readonly bus: Bus;
  /** Those that were up at the start. No chart runs on them until the experiment starts one. */
  readonly nodes: LightNode[] = [];
  private readonly scheduler = new Scheduler();
  private readonly surroundings: Surroundings;
  private readonly failures: unknown[] = [];
  private broadcasts = 0;

  private constructor(
    config: ClusterConfig,
    conditions: Conditions,
    private readonly dice: Dice,
  ) {
    const { scheduler } = this;
    const clock: Clock = {
      date: () => 0,
      now: () => scheduler.now,
      after: (delayMs, callback) => scheduler.after(delayMs, callback),
      defer: (callback) => void scheduler.after(0, callback),
    };
    const fail = (error: unknown): void => void this.failures.push(error);
    this.bus = new Bus(scheduler, dice.fork(), conditions);
    this.surroundings = { config, planner: plannerFor(config), clock, bus: this.bus, fail };
  }

  static async form(
    config: ClusterConfig,
    conditions: Conditions,
    dice: Dice,
    crashed: ReadonlySet<string> = new Set(),
  ): Promise<LightCluster> {
    const cluster = new LightCluster(config, conditions, dice);
    for (const { id } of config.nodes) if (!crashed.has(id)) await cluster.add(id);
    cluster.found();
    return cluster;
  }

  get now(): number {
    return this.scheduler.now;
  }

  get broadcasters(): LightNode[] {
    return this.nodes.filter(({ context }) => context.replica.epoch?.broadcastsHere);
  }

  /** Offers one message at a broadcaster, as a new client would. */
  broadcast(node: LightNode): void {
    const sender = `sender-${++this.broadcasts}`;
    const payload = Buffer.from(sender);
    const messages = encodeMessages([{ payload, topic: undefined, key: undefined }]);
    const fields = { sender, number: 1, lowestPending: 1, since: 1, messages };
    node.tell({ type: 'offer', batch: decodeBatch(encodeBatch(fields)) });
  }

  after(delayMs: number, task: () => void): void {
    this.scheduler.after(delayMs, task);
  }

  /** The logs that lack a message. */
  incomplete(): LightNode[] {
    return this.nodes.filter(({ context }) => context.replica.ledger.position < this.broadcasts);
  }

  /** Throws what any chart has thrown: nothing here would restart it, so the figures would lie. */
  async runFor(durationMs: number): Promise<void> {
    await this.scheduler.runFor(durationMs);
    if (this.failures.length > 0) throw this.failures[0];
  }

  /** Asks only once a step, since a condition may look at every node. Tells whether it held. */
  async runUntil(condition: () => boolean, stepMs: number, limitMs: number): Promise<boolean> {
    const deadline = this.now + limitMs;
    while (!condition() && this.now < deadline) await this.runFor(stepMs);
    return condition();
  }

  private async add(id: string): Promise<void> {
    const { clock, fail } = this.surroundings;
    const random = this.dice.fork();
    const folder = memoryFolder();
    const folderId = await identify(folder, id, random);
    const replica = new Replica(id, { folder, folderId, clock, tuning: DEFAULT_TUNING, fail });
    await replica.recover();
    this.nodes.push(new LightNode(id, replica, random, this.surroundings));
  }

  private found(): void {
    const { config, planner } = this.surroundings;
    const folders = new Map(this.nodes.map(({ id, context }) => [id, context.replica.folderId]));
    const areUp = listedParticipants(config).every(({ id }) => folders.has(id));
    invariant(areUp, 'acceptors and broadcasters do not crash, as nothing here ends an epoch');
    const epoch = genesis({ config, planner, tuning: DEFAULT_TUNING }, folders);
    const value = encodeValue({ epoch });
    for (const { context } of this.nodes) context.replica.deliver({ index: 1, value });
  }
}

/** The charts that a node needs to order and deliver within one epoch. */
export function orderingRolesOf({ context }: LightNode): Role[] {
  const { epoch } = context.replica;
  invariant(epoch, 'the cluster is founded');
  const ofStrategy = rolesOfEpoch(context, epoch).filter(({ machine }) => machine !== sealer);
  const ofSender = epoch.broadcastsHere ? [{ machine: broadcaster }] : [];
  return [...ofStrategy, { machine: member }, ...ofSender];
}
