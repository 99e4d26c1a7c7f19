// A subscriber's links to its parents (Rappel §4.1, §4.3 and §4.4).
//
// In the paper a leaver relays until its children have moved. Ours has stopped, or may be sent no more
// of the feed, so it only tells them where to go, and they pull what they miss meanwhile.
// The paper rejoins at one pace; here a node hurries while it is on a detour and making progress.
import type { EventOf } from '../../machines/events.js';
import type { Group } from '../contract.js';
import type { Coordinates } from './coordinates.js';
import type { Forest } from './forest.js';
import { nearest } from './places.js';
import type { Settings } from './settings.js';
import type { Tree } from './tree.js';
import type { Walks } from './walks.js';

/** A move that leaves a node on a detour is followed up so many times sooner. */
const HASTE = 5;

export class Subscriptions {
  private isHalfway = false;

  constructor(
    private readonly group: Group,
    private readonly settings: Settings,
    private readonly coordinates: Coordinates,
    private readonly forest: Forest,
    private readonly walks: Walks,
  ) {}

  /** The mean wait for the next rejoin. Haste ends with the first that finds nothing better. */
  get rejoinMs(): number {
    return this.settings.rejoinMs / (this.isHalfway ? HASTE : 1);
  }

  /** Joins and leaves trees, so that they are those of the node's feeds. */
  followRoll(): void {
    const feeds = new Set(this.group.roll.feedsOf(this.group.self));
    for (const tree of this.forest.trees.values()) if (!feeds.has(tree.feed)) this.leave(tree);
    for (const feed of feeds)
      if (!this.forest.trees.has(feed)) this.walks.seek(this.forest.plant(feed));
  }

  leaveAll(): void {
    for (const tree of this.forest.trees.values()) this.leave(tree);
  }

  rejoinAll(): void {
    this.isHalfway = false;
    for (const tree of this.forest.trees.values()) this.walks.rejoin(tree);
  }

  replaceSilentParents(): void {
    const { silenceMs, strandedMs } = this.settings;
    for (const tree of this.forest.trees.values()) {
      const { parent } = tree;
      if (parent === undefined) {
        if (tree.above && tree.silenceMs > strandedMs) this.strand(tree);
      } else if (tree.silenceMs > silenceMs || !this.group.roll.has(parent)) {
        this.quit(tree, parent);
      }
    }
  }

  replaceParent(id: string): void {
    for (const tree of this.forest.trees.values()) if (tree.parent === id) this.quit(tree, id);
  }

  /** One ping serves all the trees that a parent is one in. */
  pingParents(): void {
    const feedsByParent = new Map<string, string[]>();
    for (const { parent, feed } of this.forest.trees.values()) {
      if (parent === undefined) continue;
      const feeds = feedsByParent.get(parent) ?? [];
      feedsByParent.set(parent, feeds);
      feeds.push(feed);
    }
    const { place } = this.coordinates;
    for (const [parent, feeds] of feedsByParent)
      this.group.send(parent, { type: 'rappel.ping', feeds, place });
  }

  hear({ from, lineages, disowned }: EventOf<'rappel.ack'>): void {
    for (const lineage of lineages) {
      const tree = this.treeUnder(from, lineage.feed);
      if (!tree) continue;
      const isLoop = lineage.ancestors.includes(this.group.self);
      if (isLoop) this.quit(tree, from);
      else tree.hangFrom(from, lineage);
    }
    for (const feed of disowned) this.moveOn({ from, feed, next: null });
  }

  moveOn({ from, feed, next }: Omit<EventOf<'rappel.evict'>, 'type'>): void {
    const tree = this.treeUnder(from, feed);
    if (!tree) return;
    tree.parent = undefined;
    this.walks.seek(tree, { next });
  }

  /** An adoption that was asked for, or is better than none, or is by the next root. */
  welcomes({ from, lineage }: EventOf<'rappel.adopt'>): boolean {
    const { self, roll } = this.group;
    const tree = this.forest.trees.get(lineage.feed);
    if (!tree || !roll.has(from) || lineage.ancestors.includes(self)) return false;
    const isSuccession = lineage.ancestors.length === 1 && tree.above?.ancestors.length === 1;
    return (tree.parent ?? from) === from || this.walks.isAsking(from, tree.feed) || isSuccession;
  }

  /** The old parent is left only now, so a rejoin misses nothing. */
  accept({ from, lineage }: EventOf<'rappel.adopt'>): void {
    const tree = this.forest.plant(lineage.feed);
    if (tree.parent !== from) this.tellLeft(tree.parent, tree.feed);
    tree.hangFrom(from, lineage);
    this.walks.end(tree.feed);
    this.isHalfway ||= tree.isDetourTo(this.coordinates.place, this.settings);
  }

  tellLeft(parent: string | undefined, feed: string): void {
    if (parent !== undefined && this.group.roll.has(parent))
      this.group.send(parent, { type: 'rappel.leave', feed });
  }

  private treeUnder(parent: string, feed: string): Tree | undefined {
    const tree = this.forest.trees.get(feed);
    return tree?.parent === parent ? tree : undefined;
  }

  private quit(tree: Tree, parent: string): void {
    this.tellLeft(parent, tree.feed);
    tree.parent = undefined;
    this.walks.seek(tree, { silent: parent });
  }

  /** The fault may be this node's own, and then it must not keep a subtree from the root. */
  private strand(tree: Tree): void {
    this.release(tree, tree.children.ids(), undefined);
    tree.above = undefined;
  }

  /** The child nearest the root takes this node's place, and the others go to it. */
  private leave(tree: Tree): void {
    const heir = tree.above && nearest(tree.brood, tree.above.root)?.id;
    this.tellLeft(tree.parent, tree.feed);
    if (heir !== undefined) this.release(tree, [heir], tree.parent);
    this.release(tree, tree.children.ids(), heir);
    this.walks.end(tree.feed);
    this.forest.trees.delete(tree.feed);
  }

  private release({ feed, children }: Tree, ids: string[], next: string | undefined): void {
    for (const id of ids) children.remove(id);
    this.group.send(ids, { type: 'rappel.evict', feed, next: next ?? null });
  }
}
