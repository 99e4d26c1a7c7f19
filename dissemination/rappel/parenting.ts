// What a node does for its children, and for those who ask to be (Rappel §4.1, §4.2 and Algorithm 2).
//
// Algorithm 2 sends ChangeParent to the joiner; its prose, which we follow, to the evicted child.
// The paper rules out loops by distance from the root alone. Here places and the root move, so two
// nodes may disagree on who is nearer: a node adopts no ancestor, and sends nobody up who was sent
// down. Nor does it name a node that the joiner cannot reach.
//
// An eviction cuts off a subtree for a moment and hangs it lower, so a rejoin causes one only for a
// notable gain. When the root moves far, evictions still string the tree out; so a node on a detour is
// sent down other branches than its own. An orphan is sent up from where it would be on a detour.
// The study measures these rules against Algorithm 2's.
import { pick } from '../../core/choice.js';
import type { EventOf } from '../../machines/events.js';
import type { Group } from '../contract.js';
import type { Forest } from './forest.js';
import { distance, farthest, isNearer, nearest, type Peer } from './places.js';
import type { Settings } from './settings.js';
import { isDetour, type Lineage } from './tree.js';
import type { Updates } from './updates.js';

type Join = EventOf<'rappel.join'>;

function joinerOf({ from, place }: Join): Peer {
  return { id: from, place };
}

export class Parenting {
  constructor(
    private readonly group: Group,
    private readonly settings: Settings,
    private readonly forest: Forest,
    private readonly updates: Updates,
  ) {}

  /** Not after a Bloom filter's false positive, nor from outside the tree, nor from below the joiner. */
  canPlace({ from, feed }: Join): boolean {
    const lineage = this.forest.lineageIn(feed);
    return this.forest.subscribes(from, feed) && lineage?.ancestors.includes(from) === false;
  }

  isChild({ from, feed }: Join): boolean {
    return this.forest.trees.get(feed)?.children.has(from) ?? false;
  }

  belongsHigher(join: Join): boolean {
    const lineage = this.forest.lineageIn(join.feed);
    if (!lineage || !this.maySendUp(join)) return false;
    return isNearer(joinerOf(join), { id: this.group.self, place: lineage.place }, lineage.root);
  }

  /** A friend may lie anywhere, so an orphan climbs until it is on its own way to the root. */
  offersDetour(join: Join): boolean {
    const lineage = this.forest.lineageIn(join.feed);
    if (!lineage || join.routeMs !== null || !this.maySendUp(join)) return false;
    const routeMs = lineage.routeMs + distance(lineage.place, join.place);
    return isDetour(routeMs, distance(join.place, lineage.root), this.settings);
  }

  /** If this node offers no shorter route, neither does any below it. */
  offersNoGain(join: Join): boolean {
    return this.gainMs(join) <= 0;
  }

  isWorthEviction(join: Join): boolean {
    return this.gainMs(join) > this.settings.evictionGainMs;
  }

  hasRoom({ feed }: Join): boolean {
    return this.broodIn(feed).length < this.settings.fanout;
  }

  /** Whether it is nearer the root than some child. */
  outranksChild(join: Join): boolean {
    const root = this.forest.lineageIn(join.feed)?.root;
    const joiner = joinerOf(join);
    return (
      root !== undefined && this.broodIn(join.feed).some((child) => isNearer(joiner, child, root))
    );
  }

  refuse(join: Join): void {
    this.redirect(join, undefined, false);
  }

  sendToRoot(join: Join): void {
    this.redirect(join, this.group.source, false);
  }

  sendUp(join: Join): void {
    this.redirect(join, this.wayUp(join), false);
  }

  sendDown(join: Join): void {
    const reachable = this.broodIn(join.feed).filter(({ id }) => !join.avoided.includes(id));
    this.redirect(join, nearest(reachable, join.place)?.id, true);
  }

  isOnDetour({ feed, place, routeMs }: Join): boolean {
    const root = this.forest.lineageIn(feed)?.root;
    if (!root || routeMs === null) return false;
    return isDetour(routeMs, distance(place, root), this.settings);
  }

  /** To any child that offers a shorter route: the nearest would likely be on the detour too. */
  sendAside(join: Join): void {
    const lineage = this.forest.lineageIn(join.feed);
    if (!lineage) return;
    const gainMs = this.gainMs(join);
    const isShortcut = (child: Peer): boolean => {
      const byChildMs = distance(lineage.place, child.place) + distance(child.place, join.place);
      const costMs = byChildMs - distance(lineage.place, join.place);
      return costMs < gainMs && isNearer(child, joinerOf(join), lineage.root);
    };
    const child = pick(this.group.random, this.broodIn(join.feed).filter(isShortcut));
    this.redirect(join, child?.id, true);
  }

  adopt(feed: string, { id, place }: Peer): void {
    const lineage = this.forest.lineageIn(feed);
    if (!lineage) return;
    this.forest.plant(feed).children.add(id, place);
    this.group.send(id, { type: 'rappel.adopt', lineage, held: this.updates.digest([feed]) });
  }

  /** Sends the child that is farthest from the root to its nearest sibling. */
  evictFarthest({ feed }: Join): void {
    const root = this.forest.lineageIn(feed)?.root;
    const victim = root && farthest(this.broodIn(feed), root);
    if (!victim) return;
    this.forest.plant(feed).children.remove(victim.id);
    const next = nearest(this.broodIn(feed), victim.place)?.id ?? null;
    this.group.send(victim.id, { type: 'rappel.evict', feed, next });
  }

  /** A new root adopts the children of the old. */
  inherit(): void {
    for (const { feed, brood } of this.forest.trees.values())
      for (const child of brood)
        if (this.forest.subscribes(child.id, feed)) this.adopt(feed, child);
  }

  acknowledge({ from, feeds, place }: EventOf<'rappel.ping'>): void {
    const lineages: Lineage[] = [];
    const disowned: string[] = [];
    for (const feed of feeds) {
      const children = this.forest.trees.get(feed)?.children;
      const lineage = this.forest.lineageIn(feed);
      if (lineage && children?.has(from)) {
        children.add(from, place);
        lineages.push(lineage);
      } else disowned.push(feed);
    }
    const held = this.updates.digest(lineages.map(({ feed }) => feed));
    this.group.send(from, { type: 'rappel.ack', lineages, held, disowned });
  }

  disown({ from, feeds }: EventOf<'rappel.ping'>): void {
    this.group.send(from, { type: 'rappel.ack', lineages: [], held: [], disowned: feeds });
  }

  /** How much shorter the joiner's route would be under this node. */
  private gainMs({ feed, place, routeMs }: Join): number {
    const lineage = this.forest.lineageIn(feed);
    if (!lineage || routeMs === null) return Infinity;
    return routeMs - (lineage.routeMs + distance(lineage.place, place));
  }

  private broodIn(feed: string): Peer[] {
    return this.forest.trees.get(feed)?.brood ?? [];
  }

  private maySendUp(join: Join): boolean {
    return !join.isDescending && this.wayUp(join) !== undefined;
  }

  /** An orphan knows of nothing above it but the root. */
  private wayUp({ feed, avoided }: Join): string | undefined {
    const tree = this.forest.trees.get(feed);
    const next = tree?.parent ?? tree?.above?.ancestors.at(-1);
    return next !== undefined && avoided.includes(next) ? undefined : next;
  }

  private redirect({ from, feed }: Join, next: string | undefined, isDescending: boolean): void {
    this.group.send(from, { type: 'rappel.redirect', feed, next: next ?? null, isDescending });
  }
}
