// "Bimodal Multicast", §4.1: spanning trees that every member derives from the roll alone.
//
// The paper's trees know nothing of distance. Here each domain has a tree of its own and only their
// heads are joined, so that a parcel enters a domain once, and optimisation 7 can stay within one.
import type { Roll } from '../roll.js';
import type { Settings } from './settings.js';

/** Names in a pseudo-random order, read as a heap. */
interface Heap {
  readonly names: readonly string[];
  readonly places: ReadonlyMap<string, number>;
}

interface Layout {
  readonly ofDomains: Heap;
  readonly byDomain: ReadonlyMap<string, Heap>;
}

/** A member's neighbours in one tree. */
export interface Branches {
  readonly regional: readonly string[];
  readonly all: readonly string[];
}

/** Park and Miller's generator. Its products are exact in a double, so all machines agree. */
const MODULUS = 2 ** 31 - 1;
const MULTIPLIER = 48_271;
const SEED_STEP = 1_000_003;

const layouts = new WeakMap<Roll, Layout[]>();

export function branchesOf(
  roll: Roll,
  member: string,
  tree: number,
  { trees, children }: Pick<Settings, 'trees' | 'children'>,
): Branches {
  const { ofDomains, byDomain } = layoutOf(roll, tree % trees);
  const domain = roll.domainOf(member);
  const home = domain === undefined ? undefined : byDomain.get(domain);
  if (domain === undefined || !home) return { regional: [], all: [] };
  const regional = adjacent(home, member, children);
  if (home.names[0] !== member) return { regional, all: regional };
  const heads = adjacent(ofDomains, domain, children).flatMap(
    (other) => byDomain.get(other)?.names[0] ?? [],
  );
  return { regional, all: [...heads, ...regional] };
}

function layoutOf(roll: Roll, tree: number): Layout {
  const known = layouts.get(roll) ?? [];
  layouts.set(roll, known);
  return (known[tree] ??= {
    ofDomains: shuffled([...roll.domains.keys()], tree),
    byDomain: new Map([...roll.domains].map(([domain, ids]) => [domain, shuffled(ids, tree)])),
  });
}

function shuffled(sorted: readonly string[], tree: number): Heap {
  let state = (tree + 1) * SEED_STEP;
  const lots = sorted.map((name) => {
    state = (state * MULTIPLIER) % MODULUS;
    return { name, lot: state };
  });
  const names = lots.sort((left, right) => left.lot - right.lot).map(({ name }) => name);
  return { names, places: new Map(names.map((name, place) => [name, place])) };
}

/** Its parent, then its children. */
function adjacent({ names, places }: Heap, name: string, children: number): string[] {
  const place = places.get(name);
  if (place === undefined) return [];
  const parent = names[Math.floor((place - 1) / children)];
  const firstChild = place * children + 1;
  const below = names.slice(firstChild, firstChild + children);
  return parent === undefined ? below : [parent, ...below];
}
