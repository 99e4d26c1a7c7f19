// Links to the closest of a few random members, beside the random ones (Araneola, §6).
//
// The paper counts routers with tracepath. Here distance is the round trip, which needs no tool.
import { Links } from '../common/handshake.js';
import { RoundTrips } from '../common/round-trips.js';
import type { Group } from '../contract.js';

export interface NearbySettings {
  /** NB: the most nearby links. */
  readonly nearby: number;
  /** How many members one survey measures. More find closer ones, and each costs a connection. */
  readonly surveyed: number;
}

export class NearbyLinks {
  readonly links: Links;
  readonly roundTrips: RoundTrips;
  /** Those of the last survey that have not been asked. */
  private surveyed: string[] = [];

  constructor(
    group: Group,
    private readonly settings: NearbySettings,
    private readonly random: Links,
  ) {
    this.roundTrips = new RoundTrips(group);
    this.links = new Links(group, {
      phrase: (word, standing) => ({ type: `araneola.${word}`, nearby: true, ...standing }),
    });
  }

  get hasRoom(): boolean {
    return this.links.degree < this.settings.nearby;
  }

  get hasCandidates(): boolean {
    return this.closestFirst().length > 0;
  }

  survey(): void {
    this.surveyed = this.links.sampler.draw(this.settings.surveyed, (id) => this.isUnlinked(id));
    this.roundTrips.probe(this.surveyed);
  }

  askClosest(): void {
    this.surveyed = this.closestFirst();
    for (const peer of this.surveyed.splice(0, this.settings.nearby - this.links.degree))
      this.links.ask(peer);
  }

  private closestFirst(): string[] {
    const distanceMs = (id: string): number => this.roundTrips.to(id) ?? Infinity;
    return this.surveyed
      .filter((id) => distanceMs(id) < Infinity && this.isUnlinked(id))
      .sort((left, right) => distanceMs(left) - distanceMs(right));
  }

  private isUnlinked(id: string): boolean {
    return this.links.isNew(id) && !this.random.has(id);
  }
}
