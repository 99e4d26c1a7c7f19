// How the whisperer finds that a feed's subscribers have come apart (Araneola, §4.2.1).
//
// The paper waits for more rounds than any message has taken hops. Parcels here count no hops, so the
// wait is fixed, and any progress in the feed ends it: a node that is merely far away is not cut off.
import { pick } from '../../core/choice.js';
import type { EventOf } from '../../machines/events.js';
import type { Group } from '../contract.js';
import { subscribes, type IdGossip } from './id-gossip.js';
import { digestOf, idsIn, type ParcelId } from './ids.js';
import { Sampler } from './sampler.js';

type Probe = EventOf<'araneola.probe'>;

/** A parcel that a stranger had, and how far this node had got in that feed. */
interface Lag extends ParcelId {
  readonly reached: number;
}

export class PartitionWatch {
  private readonly sampler: Sampler;
  private suspicion: { readonly prober: string; readonly lags: readonly Lag[] } | undefined;

  constructor(
    private readonly group: Group,
    private readonly gossip: IdGossip,
  ) {
    this.sampler = new Sampler(group);
  }

  get isStalled(): boolean {
    return this.stalled().length > 0;
  }

  probe(): void {
    const { group } = this;
    const feed = pick(group.random, [...this.gossip.latest.keys()]);
    if (feed === undefined) return;
    const neighbours = group.neighbours();
    const isStranger = (id: string): boolean => !neighbours.includes(id);
    for (const peer of this.sampler.draw(1, isStranger, group.roll.subscribersOf(feed))) {
      const all = [...this.gossip.latest].map(([each, index]) => ({ feed: each, index }));
      const shared = all.filter((id) => subscribes(group, peer, id.feed));
      group.send(peer, { type: 'araneola.probe', latest: digestOf(shared) });
    }
  }

  lagsBehind({ latest, from }: Probe): Lag[] {
    const { group } = this;
    if (!group.roll.has(from)) return [];
    return idsIn(latest)
      .map((id) => ({ ...id, reached: this.reachedIn(id.feed) }))
      .filter(({ feed, index, reached }) => index > reached && subscribes(group, group.self, feed));
  }

  suspect(probe: Probe): void {
    this.suspicion = { prober: probe.from, lags: this.lagsBehind(probe) };
  }

  /** The parcels are fetched too. They spread on this side, and so end its other suspicions. */
  reportCut(): void {
    if (!this.suspicion) return;
    const stalled = this.stalled();
    this.group.send(this.suspicion.prober, { type: 'araneola.cutOff' });
    this.gossip.hear(stalled, this.suspicion.prober);
    // One that can be had no more must not be reported at every probe.
    for (const { feed, index } of stalled) this.gossip.latest.set(feed, index);
  }

  private stalled(): Lag[] {
    const lags = this.suspicion?.lags ?? [];
    return lags.filter(({ feed, reached }) => this.reachedIn(feed) === reached);
  }

  private reachedIn(feed: string): number {
    return this.gossip.latest.get(feed) ?? 0;
  }
}
