// The recursive subdivision of "Atomic Probabilistic Broadcast", §3.1. An address has one number a
// level, the top-level subgroup's first. A subgroup of level k shares all but the last k numbers.
import type { NodeConfig } from '../core/cluster.js';
import { compareText } from '../core/sorted.js';

export type Address = readonly number[];

export interface TreeOptions {
  readonly levels: number;
  readonly representatives: number;
}

/** A derived tree has as few levels as keep its subgroups this small. */
const GREATEST_BRANCHING = 22;

export function defaultLevels(nodes: readonly NodeConfig[]): number {
  const given = nodes[0]?.address?.length;
  let levels = 2;
  while (GREATEST_BRANCHING ** levels < nodes.length) levels++;
  return given ?? levels;
}

/** Splits the ids, in order of id, into subgroups whose sizes differ by at most one at each level. */
function deriveAddresses(
  ids: readonly string[],
  levels: number,
  prefix: Address = [],
): [string, Address][] {
  if (levels === 1) return ids.map((id, at) => [id, [...prefix, at]]);
  let branching = 1;
  while (branching ** levels < ids.length) branching++;
  return Array.from({ length: branching }, (_, at) => {
    const part = ids.slice(
      Math.ceil((at * ids.length) / branching),
      Math.ceil(((at + 1) * ids.length) / branching),
    );
    return deriveAddresses(part, levels - 1, [...prefix, at]);
  }).flat();
}

/**
 * ELECT of Figure 2: takes the first of each subgroup, then the second of each, and so on. The
 * listing takes one too many, and never ends if there are too few.
 */
export function elect(
  subgroups: readonly (readonly string[])[],
  count: number,
  isPreferred: (id: string) => boolean = () => true,
): string[] {
  const [elected, others]: [string[], string[]] = [[], []];
  for (let turn = 0; turn < count; turn++) {
    for (const members of subgroups) {
      const member = members[turn];
      if (member === undefined) continue;
      if (!isPreferred(member)) others.push(member);
      else if (elected.push(member) === count) return elected;
    }
  }
  return [...elected, ...others].slice(0, count);
}

export interface Subgroup {
  readonly infix: number;
  readonly members: string[];
  /** In order of infix; none for a single process. */
  readonly parts: Subgroup[];
  /** Who represents it while all are up. */
  representatives: readonly string[];
}

const trees = new WeakMap<readonly NodeConfig[], Map<string, Tree>>();

/** The tree of a cluster file with every node up. What is really up is in each member's view. */
export class Tree {
  readonly levels: number;
  readonly representatives: number;
  readonly whole: Subgroup = { infix: 0, members: [], parts: [], representatives: [] };
  private readonly addresses: ReadonlyMap<string, Address>;
  /** Plain members with topics, but for those that a subgroup needs as its first roots. */
  private readonly selective: Set<string>;

  private constructor(nodes: readonly NodeConfig[], { levels, representatives }: TreeOptions) {
    this.levels = levels;
    this.representatives = representatives;
    const given = nodes.flatMap(({ id, address }): [string, Address][] => {
      return address?.length === levels ? [[id, address]] : [];
    });
    const ids = nodes.map(({ id }) => id).sort(compareText);
    this.addresses = new Map(given.length === nodes.length ? given : deriveAddresses(ids, levels));
    for (const [id, address] of this.addresses) this.insert(id, address);
    const selective = nodes.filter(({ topics, roles }) => topics && roles.length === 0);
    this.selective = new Set(selective.map(({ id }) => id));
    this.electThroughout(this.whole);
    for (const id of this.whole.parts.flatMap(({ representatives }) => representatives))
      this.selective.delete(id);
    if (selective.length > 0) this.electThroughout(this.whole);
  }

  /** One tree serves all the nodes of a process that share a file, and every epoch. */
  static of(nodes: readonly NodeConfig[], options: TreeOptions): Tree {
    const known = trees.get(nodes) ?? new Map<string, Tree>();
    const key = `${options.levels} ${options.representatives}`;
    const tree = known.get(key) ?? new Tree(nodes, options);
    trees.set(nodes, known.set(key, tree));
    return tree;
  }

  /** A root merges, which takes the whole log. So those who keep it are elected first. */
  mayBeRoot(id: string): boolean {
    return !this.selective.has(id);
  }

  elect(subgroups: readonly (readonly string[])[]): string[] {
    return elect(subgroups, this.representatives, (id) => this.mayBeRoot(id));
  }

  addressOf(id: string): Address | undefined {
    return this.addresses.get(id);
  }

  /** Which part of its subgroup of that level a node is in. */
  infixOf(id: string, level: number): number | undefined {
    return this.addresses.get(id)?.[this.levels - level];
  }

  /** The level of the smallest subgroup that holds both, from 1. */
  commonLevel(left: string, right: string): number {
    let level = this.levels;
    while (level > 1 && this.infixOf(left, level) === this.infixOf(right, level)) level--;
    return level;
  }

  subgroupOf(id: string, level: number): Subgroup {
    let subgroup = this.whole;
    for (let above = this.levels; above > level; above--) {
      subgroup = subgroup.parts.find(({ infix }) => infix === this.infixOf(id, above)) ?? subgroup;
    }
    return subgroup;
  }

  private insert(id: string, address: Address): void {
    let subgroup = this.whole;
    subgroup.members.push(id);
    for (const infix of address) {
      const known = subgroup.parts.find((part) => part.infix === infix);
      const part = known ?? { infix, members: [], parts: [], representatives: [] };
      if (!known) subgroup.parts.push(part);
      part.members.push(id);
      subgroup = part;
    }
  }

  private electThroughout(subgroup: Subgroup): void {
    const { parts, members } = subgroup;
    parts.sort((left, right) => left.infix - right.infix);
    for (const part of parts) this.electThroughout(part);
    const candidates = parts.map(({ representatives }) => representatives);
    subgroup.representatives = parts.length > 0 ? this.elect(candidates) : members;
  }
}
