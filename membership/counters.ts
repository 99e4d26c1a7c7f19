import { pick } from '../core/choice.js';
import type { NodeConfig } from '../core/cluster.js';
import type { Random } from '../core/host.js';
import type { Membership } from '../machines/context.js';
import type { OfType, PeerMessage } from '../transport/messages.js';

type Columns = Pick<OfType<PeerMessage, 'counters'>, 'nodes' | 'incarnations' | 'counts'>;

interface Counter {
  incarnation: number;
  count: number;
  /** In our own rounds, so that neither a pause nor a step of our clock makes anyone suspect. */
  risenAt: number;
  isSuspected: boolean;
}

/** §4: news from another subnet takes up to half as long again. */
const FAR_STRETCH = 1.5;

/** `eu/rack-1` is subnet `eu/rack-1` of domain `eu`. A plain name is a subnet of the one domain. */
function domainOf(subnet: string): string {
  return subnet.slice(0, Math.max(0, subnet.lastIndexOf('/')));
}

/** §2's list: each member's heartbeat counter, and when it last rose. */
export class Counters implements Membership {
  private round = 0;
  private readonly own: Counter;
  private readonly others = new Map<string, Counter>();
  private readonly subnets: ReadonlyMap<string, string>;
  private readonly isFlat: boolean;

  constructor(
    private readonly self: string,
    nodes: readonly NodeConfig[],
    incarnation: number,
    private readonly failRounds: number,
  ) {
    this.own = { incarnation, count: 0, risenAt: 0, isSuspected: false };
    this.subnets = new Map(nodes.map(({ id, domain = '' }) => [id, domain]));
    this.isFlat = new Set(this.subnets.values()).size === 1;
    for (const { id } of nodes)
      if (id !== self) this.others.set(id, { ...this.own, incarnation: 0 });
  }

  get incarnation(): number {
    return this.own.incarnation;
  }

  /** §5: with more than half silent, gossip is mostly wasted, and silence proves little. */
  get isCatastrophe(): boolean {
    const trusted = [...this.others].filter(([, { isSuspected }]) => !isSuspected);
    const quiet = trusted.filter(([id, counter]) => this.silence(id, counter) > 0.5);
    return 2 * quiet.length > trusted.length;
  }

  isSuspected(node: string): boolean {
    return node !== this.self && (this.others.get(node)?.isSuspected ?? true);
  }

  /** Those who have passed T_fail are left out, and T_cleanup = 2 T_fail later are forgotten. */
  list(): Columns {
    // One that was never heard of is only assumed to be up, and would revive the forgotten.
    const live = [...this.others].filter(
      ([id, counter]) => counter.incarnation > 0 && this.silence(id, counter) <= 1,
    );
    return columnsOf([[this.self, this.own], ...live]);
  }

  ownEntry(): Columns {
    return columnsOf([[this.self, this.own]]);
  }

  /** What we hold of a node, if that is later than what it says of itself. */
  correctionFor({ nodes, incarnations, counts }: Columns, node: string): Columns | undefined {
    const held = this.others.get(node);
    const at = nodes.indexOf(node);
    const isLater =
      held &&
      at >= 0 &&
      isAfter(held, { incarnation: incarnations[at] ?? 0, count: counts[at] ?? 0 });
    return isLater ? columnsOf([[node, held]]) : undefined;
  }

  beat(): void {
    this.round++;
    this.own.count++;
  }

  /** Gives those who were suspected and are back. */
  merge({ nodes, incarnations, counts }: Columns): string[] {
    const returned: string[] = [];
    nodes.forEach((id, at) => {
      const heard = { incarnation: incarnations[at] ?? 0, count: counts[at] ?? 0 };
      const held = id === this.self ? this.own : this.others.get(id);
      if (!this.subnets.has(id) || (held && !isAfter(heard, held))) return;
      // A life that this node has forgotten, with its disk.
      if (held === this.own) this.own.incarnation = heard.incarnation + 1;
      else {
        if (this.isSuspected(id)) returned.push(id);
        this.others.set(id, { ...heard, risenAt: this.round, isSuspected: false });
      }
    });
    return returned;
  }

  /** Gives those who are newly suspected. `spareRounds` is how long past T_fail it still waits. */
  suspect(spareRounds: number): string[] {
    const suspected: string[] = [];
    for (const [id, counter] of this.others) {
      const silence = this.silence(id, { risenAt: counter.risenAt + spareRounds });
      if (silence > 1 && !counter.isSuspected) {
        counter.isSuspected = true;
        suspected.push(id);
      }
      if (silence > 2) this.others.delete(id);
    }
    return suspected;
  }

  /**
   * §4: mostly within the subnet; once in a subnet's size to another subnet of the domain; and once
   * in as many times the number of subnets to another domain.
   */
  target(random: Random): string | undefined {
    const bySubnet = new Map<string, string[]>();
    for (const [id, counter] of this.others) {
      const subnet = this.subnets.get(id) ?? '';
      const members = bySubnet.get(subnet) ?? [];
      if (this.silence(id, counter) <= 1) bySubnet.set(subnet, members).get(subnet)?.push(id);
    }
    const home = this.subnets.get(this.self) ?? '';
    const away = [...bySubnet.keys()].filter((subnet) => subnet !== home);
    const near = away.filter((subnet) => domainOf(subnet) === domainOf(home));
    const domain = pick(
      random,
      [...new Set(away.map(domainOf))].filter((each) => each !== domainOf(home)),
    );
    const far = away.filter((subnet) => domainOf(subnet) === domain);

    const leaves = random.fraction() * ((bySubnet.get(home)?.length ?? 0) + 1) < 1;
    const goesFar = far.length > 0 && random.fraction() * (near.length + 1) < 1;
    const subnet = leaves ? pick(random, goesFar ? far : near) : undefined;
    return pick(random, bySubnet.get(subnet ?? home) ?? []);
  }

  /** As a share of the T_fail that applies to that member. */
  private silence(id: string, { risenAt }: Pick<Counter, 'risenAt'>): number {
    const isFar = !this.isFlat && this.subnets.get(id) !== this.subnets.get(this.self);
    return (this.round - risenAt) / (this.failRounds * (isFar ? FAR_STRETCH : 1));
  }
}

function isAfter(left: Pick<Counter, 'incarnation' | 'count'>, right: typeof left): boolean {
  return (left.incarnation - right.incarnation || left.count - right.count) > 0;
}

function columnsOf(counters: readonly [string, Counter][]): Columns {
  return {
    nodes: counters.map(([id]) => id),
    incarnations: counters.map(([, { incarnation }]) => incarnation),
    counts: counters.map(([, { count }]) => count),
  };
}
