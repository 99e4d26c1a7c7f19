// The trees that a node is in, and the root's succession.
//
// Rappel's publishers never change (§2). Ours does, so the acceptors stand outside the trees, and
// the root tells the others who its children are. Any of them can then publish at once, and the next
// root takes the trees over whole, with one message to each of those children.
import type { EventOf } from '../../machines/events.js';
import type { Group } from '../contract.js';
import type { Coordinates } from './coordinates.js';
import type { Settings } from './settings.js';
import { Tree, type Lineage } from './tree.js';

const BROODS_A_MESSAGE = 256;
/** The other acceptors are told of each change, and this often anyway, in pings. */
const RETELLING = 4;

export class Forest {
  readonly trees = new Map<string, Tree>();
  private told = { heads: '', pingsAgo: 0 };

  constructor(
    private readonly group: Group,
    private readonly settings: Settings,
    private readonly coordinates: Coordinates,
  ) {}

  get isRoot(): boolean {
    return this.group.source === this.group.self;
  }

  subscribes(id: string, feed: string): boolean {
    return this.group.roll.feedsOf(id).includes(feed);
  }

  /** The feed's tree, which may be new. */
  plant(feed: string): Tree {
    const tree = this.trees.get(feed) ?? new Tree(this.group, feed);
    this.trees.set(feed, tree);
    return tree;
  }

  /** Nothing for a subscriber that has never had a parent. */
  lineageIn(feed: string): Lineage | undefined {
    const { self, acceptors } = this.group;
    const { place } = this.coordinates;
    if (this.isRoot || acceptors.includes(self))
      return { feed, ancestors: [self], place, root: place, routeMs: 0 };
    const tree = this.trees.get(feed);
    const routeMs = tree?.routeMs(place);
    if (!tree?.above || routeMs === undefined) return undefined;
    const { ancestors, root } = tree.above;
    return { feed, ancestors: [self, ...ancestors], place, root, routeMs };
  }

  /** Parents and children. */
  relatives(): string[] {
    return [...this.trees.values()].flatMap(({ parent, children }) =>
      parent === undefined ? children.ids() : [parent, ...children.ids()],
    );
  }

  dropChild(id: string): void {
    for (const { children } of this.trees.values()) children.remove(id);
  }

  /** Forgets children that are silent or subscribe no more, and feeds that nobody subscribes to. */
  prune(): void {
    for (const { feed, children } of this.trees.values()) {
      const unsubscribed = children.ids().filter((id) => !this.subscribes(id, feed));
      for (const id of [...children.lost(this.settings.silenceMs), ...unsubscribed])
        children.remove(id);
    }
    this.dropUnread();
  }

  tellHeads(): void {
    const { self, acceptors } = this.group;
    const trees = [...this.trees.values()];
    const heads = trees.map(({ children }) => children.ids().join()).join(';');
    if (heads === this.told.heads && ++this.told.pingsAgo < RETELLING) return;
    this.told = { heads, pingsAgo: 0 };
    const others = acceptors.filter((id) => id !== self);
    for (let first = 0; first < trees.length; first += BROODS_A_MESSAGE) {
      const some = trees.slice(first, first + BROODS_A_MESSAGE);
      const broods = some.map(({ feed, brood }) => ({ feed, children: brood }));
      this.group.send(others, { type: 'rappel.heads', broods });
    }
  }

  noteHeads({ broods }: EventOf<'rappel.heads'>): void {
    for (const { feed, children: heads } of broods) {
      const { children } = this.plant(feed);
      for (const id of children.ids()) children.remove(id);
      for (const { id, place } of heads) children.add(id, place);
    }
    this.dropUnread();
  }

  private dropUnread(): void {
    for (const feed of this.trees.keys())
      if (this.group.roll.subscribersOf(feed).length === 0) this.trees.delete(feed);
  }
}
