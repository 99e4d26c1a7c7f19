import type { ClusterConfig } from '../core/cluster.js';
import type { Ordering } from '../transport/messages.js';
import type { Epoch, Layout } from '../transport/value.js';

/** What whoever begins an epoch knows of the nodes. */
export interface Census {
  readonly config: ClusterConfig;
  readonly participants: Epoch['participants'];
  /** An acceptor that is up: the one that ends the epoch before, unless that one is to go. */
  readonly author: string;
  /** The data folder that a node was last known to run on. */
  folderOf(node: string): string | undefined;
  /** Whether it is known to be up and fit to be waited for. */
  isFit(node: string): boolean;
  /** How many entries with batches a broadcaster wrote a millisecond, if that was measured. */
  rateOf(node: string): number | undefined;
}

/** What the roles need of the strategies to begin an epoch. */
export interface Planner {
  /** What this node's cluster file asks for. */
  readonly wanted: Ordering;
  /** Why such a cluster cannot order that way, if it cannot. `partial` members keep only their topics. */
  objection(
    ordering: Ordering,
    cluster: { acceptors: number; actors: number; partial?: number },
  ): string | undefined;
  layout(ordering: Ordering, census: Census): Layout;
  hasOwnOrder(ordering: Ordering): boolean;
  /** Tells whether a plain member needs the whole log, whatever its topics. */
  wholeLogRule(ordering: Ordering, config: ClusterConfig): (node: string) => boolean;
}

export function describeOrdering({ strategy, options, dissemination }: Ordering): string {
  const ordering = options === '{}' ? strategy : `${strategy} ${options}`;
  return dissemination === null ? ordering : `${ordering} over ${dissemination}`;
}

/** A description for people, such as `causal (uniform: true, relay: lazy)`. */
export function showOrdering(description: string): string {
  return description.replace(/\{(.*)\}/, (_, options: string) => {
    return `(${options.replaceAll('"', '').replace(/[:,]/g, '$& ')})`;
  });
}

/** The reverse of `describeOrdering`. */
export function orderingIn(description: string): Ordering {
  const [, strategy = '', options = '{}', dissemination = null] =
    /^(\S*)(?: (\{.*\}))?(?: over (\S+))?$/.exec(description) ?? [];
  return { strategy, options, dissemination };
}
