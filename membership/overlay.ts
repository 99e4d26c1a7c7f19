import {
  GOSSIP_PERIOD_HEARTBEATS,
  gossipRounds,
  type Overlay,
  type OverlayInput,
} from '../machines/overlay.js';
import { Tree } from './tree.js';
import { View } from './view.js';

export const VIEW_PERIOD_HEARTBEATS = 2.5;
const UNHURRIED_ELECTION_TIMEOUTS = 5;

/** A member's view of apbcast's tree, as the other roles use it. */
export class TreeOverlay implements Overlay {
  readonly epoch: number;

  private constructor(
    private readonly input: OverlayInput,
    readonly view: View,
    /** Whether the view is new, and not carried over from the epoch before. */
    readonly isNew: boolean,
  ) {
    this.epoch = input.epoch.number;
  }

  /** The node's overlay in this epoch, which is made when a role first asks. */
  static of(input: OverlayInput): TreeOverlay {
    const { node, epoch, options } = input;
    const held = node.overlay instanceof TreeOverlay ? node.overlay : undefined;
    if (held?.epoch === epoch.number) return held;
    const tree = Tree.of(node.config.nodes, options);
    const kept =
      held?.epoch === epoch.number - 1 && held.view.tree === tree ? held.view : undefined;
    const periodMs = VIEW_PERIOD_HEARTBEATS * node.config.timing.heartbeatMs;
    const overlay = new TreeOverlay(
      input,
      kept ?? new View(tree, node.self, node, periodMs),
      !kept,
    );
    node.overlay = overlay;
    return overlay;
  }

  get isRoot(): boolean {
    const { rank, tree } = this.view;
    return rank === tree.levels && tree.mayBeRoot(this.input.node.self);
  }

  /** Roots and participants keep whole logs, for positions, receipts and repair. */
  get skipsGaps(): boolean {
    const { node, epoch, options } = this.input;
    const keepsAll = this.isRoot || epoch.participants.includes(node.self);
    return (
      options.gaps === 'skip' &&
      !keepsAll &&
      this.view.tree.mayBeRoot(node.self) &&
      !node.replica.holding
    );
  }

  get gossipMs(): number {
    const { node, options } = this.input;
    let rounds = 1;
    for (let level = 1; level < options.levels; level++) {
      rounds += gossipRounds(this.view.at(level).length + 1, options.fanout) + 1;
    }
    return rounds * GOSSIP_PERIOD_HEARTBEATS * node.config.timing.heartbeatMs;
  }

  roots(): readonly string[] {
    const { tree } = this.view;
    const others = this.view.at(tree.levels).filter((id) => tree.mayBeRoot(id));
    return this.isRoot ? [this.input.node.self, ...others] : others;
  }

  knownAt(level: number): readonly string[] {
    return this.view.at(level);
  }

  represented(node: string, level: number): readonly string[] {
    return this.view.tree.subgroupOf(node, level - 1).members;
  }

  isNear(node: string): boolean {
    const { tree } = this.view;
    return tree.commonLevel(this.input.node.self, node) < tree.levels;
  }

  neighbours(): readonly string[] {
    const { view } = this;
    const keepsAll = (id: string): boolean => view.tree.mayBeRoot(id);
    let level = view.rank;
    // Members with topics lend nothing, and must not all turn to the acceptors.
    if (!keepsAll(this.input.node.self))
      while (level < view.tree.levels && !view.upTo(level).some(keepsAll)) level++;
    return view.upTo(level);
  }

  graceMs(): number {
    const { electionTimeoutMs } = this.input.node.config.timing;
    return this.skipsGaps ? UNHURRIED_ELECTION_TIMEOUTS * electionTimeoutMs : this.gossipMs;
  }
}
