// Runs the epoch's dissemination strategy on a node, and shows it the node as a `Group`.
import type { Timing } from '../core/cluster.js';
import type { Clock, Random } from '../core/host.js';
import type { NodeContext, Role } from '../machines/context.js';
import { directGraceMs, type Carrier } from '../machines/overlay.js';
import type { Parcel } from '../transport/messages.js';
import { rollOf } from './audience.js';
import type { Dissemination, Group, SpreadMessage } from './contract.js';
import { wholeParcelOf } from './parcels.js';
import type { Roll } from './roll.js';
import { disseminationNamed } from './strategies.js';

class NodeGroup implements Group {
  readonly self: string;
  readonly clock: Clock;
  readonly random: Random;
  readonly timing: Timing;
  neighbours = (): readonly string[] => [];

  constructor(
    private readonly node: NodeContext,
    private readonly isSelective: boolean,
  ) {
    this.self = node.self;
    this.clock = node.clock;
    this.random = node.random;
    this.timing = node.config.timing;
  }

  get roll(): Roll {
    return rollOf(this.node, this.isSelective);
  }

  get acceptors(): readonly string[] {
    return this.node.replica.epoch?.acceptors ?? [];
  }

  get source(): string | undefined {
    return this.node.ordering.leader;
  }

  get level(): number {
    return this.node.replica.log.length;
  }

  send(to: string | readonly string[], message: SpreadMessage): void {
    this.node.send(to, message);
  }

  deliver(parcel: Parcel, from: string): void {
    if (parcel.index > this.level) this.node.tell({ type: 'parcel', parcel, from });
  }

  recall(index: number): Parcel | undefined {
    const { log, holding } = this.node.replica;
    const entry = holding ? undefined : log.recentEntry(index);
    return entry && wholeParcelOf(entry);
  }
}

class RunningCarrier implements Carrier {
  readonly isSelective: boolean;
  readonly roles: readonly Role[];
  private readonly group: Group;

  constructor(
    private readonly node: NodeContext,
    readonly name: string,
    private readonly strategy: Dissemination,
  ) {
    const group = (this.group = new NodeGroup(node, strategy.isSelective));
    this.isSelective = strategy.isSelective;
    this.roles = strategy.charts.map((machine) => ({ machine, input: { group } }));
  }

  neighbours(): readonly string[] {
    return this.group.neighbours();
  }

  graceMs(): number {
    const { self, config, replica } = this.node;
    if (replica.epoch?.participants.includes(self)) return directGraceMs(this.node);
    return this.strategy.graceMs(config.timing, config.nodes.length);
  }
}

/** The same roles for as long as the epochs name one strategy, so that its overlay outlives them. */
export function carrierRoles(node: NodeContext): readonly Role[] {
  const name = node.replica.epoch?.record.dissemination ?? '';
  const strategy = node.directory.isFullMember(node.self) ? disseminationNamed(name) : undefined;
  const running = node.carrier instanceof RunningCarrier ? node.carrier : undefined;
  const carrier =
    strategy && (running?.name === name ? running : new RunningCarrier(node, name, strategy));
  node.carrier = carrier;
  return carrier?.roles ?? [];
}
