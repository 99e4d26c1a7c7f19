// A sender's dealings with the other domains (Algorithms 2 and 3).
//
// Under Algorithm 3 each domain forwards each parcel to every other, in case the publisher's domain
// has died half-way. Here only the publisher's does, as in Algorithm 2. The others hail a few domains
// a round with a digest, so the same parcels cross the same borders, but only where they are missing.
import type { Parcel } from '../../transport/messages.js';
import type { Group } from '../contract.js';
import type { Roll } from '../roll.js';
import { FixedDestinations, TrustedDestination } from './destinations.js';
import type { DomainsSettings } from './settings.js';
import type { Stock } from './stock.js';
import { Watcher } from './watcher.js';

const TURNS_A_ROUND = 2;

const domainNames = new WeakMap<Roll, readonly string[]>();

function domainsOf(roll: Roll): readonly string[] {
  const names = domainNames.get(roll) ?? [...roll.domains.keys()];
  domainNames.set(roll, names);
  return names;
}

export class Border {
  private readonly watchers = new Map<string, Watcher>();
  private turn = 0;

  constructor(
    private readonly group: Group,
    private readonly stock: Stock,
    private readonly settings: DomainsSettings,
  ) {}

  /** The last sender may have crashed before it forwarded these. */
  open(backlog: readonly Parcel[]): void {
    const { random, roll } = this.group;
    this.turn = Math.floor(random.fraction() * roll.domains.size);
    if (backlog.length > 0) for (const watcher of this.allWatchers()) watcher.sendBacklog(backlog);
  }

  close(): void {
    this.watchers.clear();
  }

  forward(parcels: readonly Parcel[]): void {
    for (const watcher of this.allWatchers()) for (const parcel of parcels) watcher.send(parcel);
  }

  /** The watcher of a peer's domain, if that is another. */
  watcherFor(peer: string): Watcher | undefined {
    const domain = this.group.roll.domainOf(peer);
    return domain !== undefined && this.isForeign(domain) ? this.watcherOf(domain) : undefined;
  }

  hear(peer: string): void {
    const watcher = this.watcherFor(peer);
    if (watcher?.destinations.hear(peer)) watcher.startOver();
  }

  destinations(): string[] {
    return [...this.watchers.values()].flatMap(({ destinations }) => destinations.selected());
  }

  passRound(): void {
    const turns = this.nextTurns();
    const hailed: string[] = [];
    for (const [domain, watcher] of this.watchers) {
      const { destinations } = watcher;
      if (!this.isForeign(domain)) {
        this.watchers.delete(domain);
        continue;
      }
      if (destinations.passRound(turns.includes(watcher))) {
        hailed.push(...destinations.selected());
        destinations.expectAnswer();
      }
      watcher.passRound();
    }
    if (hailed.length > 0)
      this.group.send(hailed, { type: 'domains.hail', held: this.stock.digest() });
  }

  private nextTurns(): Watcher[] {
    const domains = domainsOf(this.group.roll);
    const turns: Watcher[] = [];
    for (let left = domains.length; left > 0 && turns.length < TURNS_A_ROUND; left--) {
      this.turn = (this.turn + 1) % domains.length;
      const domain = domains[this.turn];
      if (domain !== undefined && this.isForeign(domain)) turns.push(this.watcherOf(domain));
    }
    return turns;
  }

  private allWatchers(): Watcher[] {
    const foreign = domainsOf(this.group.roll).filter((domain) => this.isForeign(domain));
    return foreign.map((domain) => this.watcherOf(domain));
  }

  private isForeign(domain: string): boolean {
    const { roll, self } = this.group;
    return roll.domains.has(domain) && domain !== roll.domainOf(self);
  }

  private watcherOf(domain: string): Watcher {
    const known = this.watchers.get(domain);
    if (known) return known;
    const { group, settings } = this;
    const destinations =
      settings.destinations === 'oracle'
        ? new TrustedDestination(group, domain)
        : new FixedDestinations(group, domain, settings.faults(domain));
    const watcher = new Watcher(group, this.stock, destinations);
    this.watchers.set(domain, watcher);
    return watcher;
  }
}
