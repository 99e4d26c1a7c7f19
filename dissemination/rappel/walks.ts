// The search for a parent: a request that is passed from node to node (Rappel §4.2, §4.3 and §5.1).
//
// The paper staggers a new node's joins over minutes, while it makes friends (§5.2). A member cannot
// wait so long, and it has made friends while it found its place, so it joins all its trees at once.
// A node on a detour rejoins at any ancestor alike, where the paper always favours the low ones.
import { sample } from '../../core/choice.js';
import type { EventOf } from '../../machines/events.js';
import type { Group } from '../contract.js';
import type { Coordinates } from './coordinates.js';
import type { Friends } from './friends.js';
import type { Settings } from './settings.js';
import { ancestorToRejoin, type Tree } from './tree.js';

/** Ends a walk that has got into a loop. */
const MAX_HOPS = 256;
const MAX_AVOIDED = 4;
const ACCEPTORS_TRIED = 3;

interface Walk {
  readonly tree: Tree;
  /** Where to begin again, if this attempt comes to nothing. */
  leads: string[];
  avoided: string[];
  /** Nobody, while it rests between two lists of leads. */
  asked: string | undefined;
  askedAt: number;
  hops: number;
}

/** A tree in which the node has no parent always has a walk. */
export class Walks {
  private readonly walks = new Map<string, Walk>();

  constructor(
    private readonly group: Group,
    private readonly settings: Settings,
    private readonly coordinates: Coordinates,
    private readonly friends: Friends,
  ) {}

  get size(): number {
    return this.walks.size;
  }

  get hasOrphan(): boolean {
    for (const { tree } of this.walks.values()) if (tree.parent === undefined) return true;
    return false;
  }

  isAsking(id: string, feed: string): boolean {
    return this.walks.get(feed)?.asked === id;
  }

  /** For a tree with no parent: from the node that the last one named, if it named any. */
  seek(tree: Tree, { next, silent }: { next?: string | null; silent?: string } = {}): void {
    const walk = this.begin(tree);
    if (silent !== undefined) walk.avoided = [silent];
    walk.leads = this.leadsFor(walk);
    if (next && this.mayAsk(next)) this.ask(walk, next, true);
    else this.tryNextLead(walk);
  }

  rejoin(tree: Tree): void {
    const ancestors = tree.above?.ancestors ?? [];
    // What makes a detour is most often near the root.
    const bias = tree.isDetourTo(this.coordinates.place, this.settings) ? 1 : this.settings.fanout;
    const ancestor = ancestorToRejoin(ancestors, bias, this.group.random.fraction());
    if (ancestor !== undefined && this.mayAsk(ancestor))
      this.ask(this.begin(tree), ancestor, false);
  }

  follow({ feed, next, isDescending }: EventOf<'rappel.redirect'>): void {
    const walk = this.walks.get(feed);
    if (!walk) return;
    const leadsOn = next !== null && next !== walk.tree.parent && this.mayAsk(next);
    if (leadsOn && walk.hops < MAX_HOPS) this.ask(walk, next, isDescending);
    else this.tryNextLead(walk);
  }

  /** Moves on each walk that has waited too long. */
  retry(): void {
    const oldest = this.group.clock.now() - this.settings.answerMs;
    for (const walk of this.walks.values()) {
      if (walk.askedAt > oldest) continue;
      if (walk.asked === undefined) {
        // One that was silent gets another chance in the end.
        walk.avoided = walk.avoided.slice(1);
        walk.leads = this.leadsFor(walk);
      } else {
        walk.avoided = [...new Set([...walk.avoided, walk.asked])].slice(-MAX_AVOIDED);
      }
      this.tryNextLead(walk);
    }
  }

  end(feed: string): void {
    this.walks.delete(feed);
  }

  private begin(tree: Tree): Walk {
    const walk = { tree, leads: [], avoided: [], asked: undefined, askedAt: 0, hops: 0 };
    this.walks.set(tree.feed, walk);
    return walk;
  }

  /** The root comes late, to spare it. The last is for a node that cannot reach the root. */
  private leadsFor({ tree, avoided }: Walk): string[] {
    const { random, acceptors, roll } = this.group;
    const ancestors = tree.above?.ancestors ?? [];
    const known = [ancestors[1], this.friends.covering(tree.feed, avoided), ancestors.at(-1)];
    const leads = [
      ...known.filter((id) => id !== undefined).filter((id) => !avoided.includes(id)),
      // The first is drawn apart, since a sample of all would keep their order.
      ...sample(random, acceptors, 1),
      ...sample(random, acceptors, ACCEPTORS_TRIED),
      ...sample(random, roll.subscribersOf(tree.feed), 2),
    ];
    return [...new Set(leads)].filter((id) => this.mayAsk(id));
  }

  private tryNextLead(walk: Walk): void {
    const lead = walk.leads.shift();
    walk.hops = 0;
    if (lead !== undefined) this.ask(walk, lead, false);
    else if (walk.tree.parent !== undefined) this.end(walk.tree.feed);
    else [walk.asked, walk.askedAt] = [undefined, this.group.clock.now()];
  }

  private mayAsk(id: string): boolean {
    return id !== this.group.self && this.group.roll.has(id);
  }

  private ask(walk: Walk, id: string, isDescending: boolean): void {
    const { tree, avoided } = walk;
    const { place } = this.coordinates;
    const routeMs = tree.parent === undefined ? null : (tree.routeMs(place) ?? null);
    walk.asked = id;
    walk.askedAt = this.group.clock.now();
    walk.hops++;
    this.group.send(id, {
      type: 'rappel.join',
      feed: tree.feed,
      place,
      isDescending,
      avoided,
      routeMs,
    });
  }
}
