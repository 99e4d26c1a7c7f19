import type { Group } from '../contract.js';

/** The peers that a node has links to, with what it knows of each and when it last heard them. */
export class Neighbours<Link> {
  private readonly links = new Map<string, Link>();
  private readonly heardAt = new Map<string, number>();

  constructor(private readonly group: Group) {}

  get size(): number {
    return this.links.size;
  }

  ids(): string[] {
    return [...this.links.keys()];
  }

  entries(): [id: string, link: Link][] {
    return [...this.links];
  }

  has(id: string): boolean {
    return this.links.has(id);
  }

  get(id: string): Link | undefined {
    return this.links.get(id);
  }

  add(id: string, link: Link): void {
    this.links.set(id, link);
    this.hear(id);
  }

  /** Takes note that a neighbour lives, and gives its link. */
  hear(id: string): Link | undefined {
    if (this.links.has(id)) this.heardAt.set(id, this.group.clock.now());
    return this.links.get(id);
  }

  remove(id: string): boolean {
    this.heardAt.delete(id);
    return this.links.delete(id);
  }

  /** Those that have been silent for so long, or are members no more. */
  lost(silenceMs: number): string[] {
    const { clock, roll } = this.group;
    const oldest = clock.now() - silenceMs;
    const lost: string[] = [];
    for (const [id, heardAt] of this.heardAt) if (heardAt < oldest || !roll.has(id)) lost.push(id);
    return lost;
  }
}
