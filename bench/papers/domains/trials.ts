import { domainsChart } from '../../../dissemination/domains/chart.js';
import type { DomainsSettings } from '../../../dissemination/domains/settings.js';
import type { Dice } from '../../../sim/dice.js';
import { clustered, INTERNET, siteOf } from '../../../sim/overlay/terrain.js';
import { memberId, OverlayWorld } from '../../../sim/overlay/world.js';
import { greatest, sum } from '../statistics.js';

const WARM_UP_MS = 2000;
const IDLE_MS = 2000;
const PAUSE_MS = 100;

export interface Setting {
  readonly members: number;
  readonly domains: number;
  readonly broadcasts: number;
  readonly settings?: Partial<DomainsSettings>;
  readonly loss?: number;
}

export interface Delivery {
  readonly share: number;
  readonly slowestMs: number;
  /** Copies sent from one domain to another, for each broadcast. */
  readonly crossings: number;
}

export interface Cost extends Delivery, Setting {
  /** For each broadcast. */
  readonly acknowledgements: number;
  readonly copiesWithin: number;
  readonly busiestCopies: number;
  /** Messages a second while nothing is published. */
  readonly idleBetween: number;
  readonly idleWithin: number;
}

/** Members dealt out to domains in turn, with each domain at a site of its own. None has a log. */
export class DomainsRun {
  readonly world: OverlayWorld;
  /** The last member of the first domain, and so as far from its leader as any. */
  readonly publisher: string;
  readonly counts = { between: 0, within: 0, crossings: 0, acknowledgements: 0 };
  /** A domain whose messages reach no other but the next. */
  hemmedIn: number | undefined;

  constructor(
    private readonly setting: Setting,
    readonly dice: Dice,
  ) {
    const { members, domains, settings, loss = 0 } = setting;
    const geography = { ...INTERNET, sites: domains };
    this.world = new OverlayWorld(dice, {
      charts: [domainsChart],
      options: { settings },
      members,
      acceptors: 0,
      describe: (member) => ({ domain: String(siteOf(member, geography)) }),
      terrain: clustered(dice, members, geography),
      loss,
    });
    this.publisher = memberId(members - domains);
    this.world.start();
    this.world.runFor(WARM_UP_MS);
    this.world.network.filter = (from, to, { type }) => {
      const [here, there] = [this.domainOf(from), this.domainOf(to)];
      this.counts[here === there ? 'within' : 'between']++;
      if (here === there) return true;
      if (type === 'domains.forward' || type === 'spread.parcels') this.counts.crossings++;
      if (type === 'domains.ack') this.counts.acknowledgements++;
      return here !== this.hemmedIn || there === here + 1;
    };
  }

  membersOf(domain: number): readonly string[] {
    return this.world.roll.domains.get(String(domain)) ?? [];
  }

  /** The first so many of every domain. */
  foremost(count: number): string[] {
    return [...this.world.roll.domains.values()].flatMap((ids) => ids.slice(0, count));
  }

  crash(ids: readonly string[]): void {
    for (const id of ids) this.world.crash(id);
  }

  /** Half of the setting's broadcasts. */
  publishHalf(): void {
    for (let sent = 0; sent < this.setting.broadcasts / 2; sent++) {
      this.world.publish(undefined, this.publisher);
      this.world.runFor(PAUSE_MS);
    }
  }

  delivery(): Delivery {
    const { share, delaysMs } = this.world.outcome();
    const crossings = this.counts.crossings / this.world.publications.length;
    return { share, slowestMs: delaysMs.at(-1) ?? 0, crossings };
  }

  private domainOf(id: string): number {
    return Number(this.world.roll.domainOf(id));
  }
}

/** Nothing fails. The wait at the end is long enough to count any repeat or pull. */
export function costTrial(setting: Setting, dice: Dice): Cost {
  const run = new DomainsRun(setting, dice);
  const { world, counts } = run;
  world.runFor(IDLE_MS);
  const { between, within } = counts;
  run.publishHalf();
  run.publishHalf();
  world.runFor(IDLE_MS);
  const copies = [...world.up.values()].map((member) => member.copies.sent);
  const broadcasts = world.publications.length;
  return {
    ...setting,
    ...run.delivery(),
    acknowledgements: counts.acknowledgements / broadcasts,
    copiesWithin: (sum(copies) - counts.crossings) / broadcasts,
    busiestCopies: greatest(copies) / broadcasts,
    idleBetween: (1000 * between) / IDLE_MS,
    idleWithin: (1000 * within) / IDLE_MS,
  };
}
