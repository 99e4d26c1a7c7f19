// Pushes parcels down the trees, and pulls those that were missed (Rappel §4.1).
//
// The paper finds a lapse by a feed's sequence numbers. Our indexes have holes, so a push names the
// one before it, and an ack names all that its sender holds: the paper's empty update, too. Its cache
// of ten updates is a span of time here, since a feed may have thousands a second.
import { WHOLE_FEED } from '../../core/feeds.js';
import type { EventOf } from '../../machines/events.js';
import type { Parcel, Runs } from '../../transport/messages.js';
import { ParcelBuffer } from '../common/buffer.js';
import { digestOf, idsIn, type ParcelId } from '../common/ids.js';
import { answerPull, Wants } from '../common/pulls.js';
import type { Group } from '../contract.js';
import type { Forest } from './forest.js';
import type { Settings } from './settings.js';

const MAX_TRIES = 4;

export class Updates {
  private readonly buffer = new ParcelBuffer<{ parcel: Parcel; cameAt: number }>();
  private readonly wants: Wants;
  private readonly firstLevel: number;

  constructor(
    private readonly group: Group,
    private readonly settings: Settings,
    private readonly forest: Forest,
  ) {
    this.wants = new Wants(group);
    this.firstLevel = group.level;
  }

  publish(parcels: readonly Parcel[]): void {
    this.expire();
    for (const parcel of parcels) if (this.keep(parcel)) this.push(parcel);
  }

  /** Whoever sent it: an old parent, or an acceptor that is not the root, is as good as any. */
  relay(parcel: Parcel, from: string): void {
    if (!this.forest.subscribes(this.group.self, parcel.feed) || !this.keep(parcel)) return;
    this.wants.settle(parcel);
    this.push(parcel);
    this.group.deliver(parcel, from);
  }

  showsLapse({ from, parcel: { feed }, previous }: EventOf<'rappel.update'>): boolean {
    return this.forest.trees.get(feed)?.parent === from && this.lacks({ feed, index: previous });
  }

  /** Pulls whichever of a parent's parcels are needed here. */
  catchUp(parent: string, held: readonly Runs[]): void {
    for (const runs of held) {
      if (this.forest.trees.get(runs.feed)?.parent !== parent) continue;
      for (const id of idsIn([runs], this.floorOf(runs.feed)))
        if (!this.buffer.hasSeen(id)) this.wants.note(id, parent);
    }
    if (this.wants.size > 0) this.pull();
  }

  answer(pull: EventOf<'spread.pull'>): void {
    answerPull(this.group, pull, (id) => {
      if (!this.forest.subscribes(pull.from, id.feed)) return undefined;
      const held = this.buffer.get(id)?.parcel;
      return held ?? (id.feed === WHOLE_FEED ? this.group.recall(id.index) : undefined);
    });
  }

  digest(feeds: readonly string[]): Runs[] {
    const asked = new Set(feeds);
    const ids: ParcelId[] = [];
    for (const { parcel } of this.buffer.all()) if (asked.has(parcel.feed)) ids.push(parcel);
    return digestOf(ids);
  }

  expire(): void {
    const oldest = this.group.clock.now() - this.settings.holdMs;
    for (const { parcel, cameAt } of this.buffer.all()) {
      if (cameAt >= oldest) return;
      this.buffer.drop(parcel);
    }
  }

  private keep(parcel: Parcel): boolean {
    return this.buffer.add({ parcel, cameAt: this.group.clock.now() });
  }

  private push(parcel: Parcel): void {
    const tree = this.forest.trees.get(parcel.feed);
    if (!tree) return;
    const readers = tree.children.ids().filter((id) => this.forest.subscribes(id, parcel.feed));
    if (readers.length > 0)
      this.group.send(readers, { type: 'rappel.update', parcel, previous: tree.lastPushed });
    tree.lastPushed = parcel.index;
  }

  private lacks(id: ParcelId): boolean {
    return id.index > this.floorOf(id.feed) && !this.buffer.hasSeen(id);
  }

  /** A relay pulls even what its member has repaired, or all below it would have to repair too. */
  private floorOf(feed: string): number {
    const isRelay = (this.forest.trees.get(feed)?.children.size ?? 0) > 0;
    return isRelay ? this.firstLevel : this.group.level;
  }

  /** Always from the present parent, and less often with each try. */
  private pull(): void {
    const now = this.group.clock.now();
    this.wants.pull(({ id, askedAt, tries }) => {
      if (now - askedAt < tries * this.settings.answerMs) return undefined;
      const tree = this.forest.trees.get(id.feed);
      if (tree && tries < MAX_TRIES && this.lacks(id)) return tree.parent;
      this.wants.settle(id);
      return undefined;
    });
  }
}
