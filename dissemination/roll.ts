import { compareText } from '../core/sorted.js';

export interface Enrolled {
  readonly id: string;
  /** Empty for a node that names none. */
  readonly domain: string;
  readonly feeds: readonly string[];
}

/** The members that the cluster lists, whether they are up or not. Every list is in order of id. */
export class Roll {
  readonly ids: readonly string[];
  readonly domains = new Map<string, string[]>();
  private readonly members: ReadonlyMap<string, Enrolled>;
  private readonly subscribers = new Map<string, string[]>();
  private readonly unions = new WeakMap<readonly string[], ReadonlySet<string>>();

  constructor(members: readonly Enrolled[]) {
    const sorted = members.toSorted((left, right) => compareText(left.id, right.id));
    this.ids = sorted.map(({ id }) => id);
    this.members = new Map(sorted.map((member) => [member.id, member]));
    for (const { id, domain, feeds } of sorted) {
      append(this.domains, domain, id);
      for (const feed of feeds) append(this.subscribers, feed, id);
    }
  }

  /** Those that have a subscriber. */
  get feeds(): string[] {
    return [...this.subscribers.keys()];
  }

  has(id: string): boolean {
    return this.members.has(id);
  }

  domainOf(id: string): string | undefined {
    return this.members.get(id)?.domain;
  }

  feedsOf(id: string): readonly string[] {
    return this.members.get(id)?.feeds ?? [];
  }

  /** Those that any of these members subscribes to. */
  feedsAmong(ids: readonly string[]): ReadonlySet<string> {
    const union = this.unions.get(ids) ?? new Set(ids.flatMap((id) => this.feedsOf(id)));
    this.unions.set(ids, union);
    return union;
  }

  subscribersOf(feed: string): readonly string[] {
    return this.subscribers.get(feed) ?? [];
  }
}

function append(lists: Map<string, string[]>, key: string, id: string): void {
  const list = lists.get(key);
  if (list) list.push(id);
  else lists.set(key, [id]);
}
