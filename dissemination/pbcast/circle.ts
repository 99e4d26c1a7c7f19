// "Bimodal Multicast", §4.2, optimisation 6: a member gossips within a small random circle, and
// nearly always in its own domain.
//
// The paper has a membership service hand out the circles. The roll does not say who is up, so here
// members invite each other and ping the quiet. No gateways are appointed: all gossip abroad, rarely.
import { pick, sample } from '../../core/choice.js';
import type { EventOf } from '../../machines/events.js';
import { Neighbours } from '../common/neighbours.js';
import { RoundTrips } from '../common/round-trips.js';
import { Sampler } from '../common/sampler.js';
import type { Group } from '../contract.js';

/** In election timeouts: the silence after which a peer is pinged, and after which it is dropped. */
const QUIET_AFTER = 5;
const LOST_AFTER = 7;
/** Invitations are accepted up to this many times the size that a member looks for. */
const CROWDING = 4;
const REMOTE_PEERS = 2;
/** About so many digests leave a domain in a round, however large it is. */
const REMOTE_DIGESTS = 2;
const INVITATIONS_A_REVIEW = 3;
const RENEWAL_CHANCE = 0.05;
/** An answer may take this many times the usual round trip. */
const PATIENCE = 1.5;

export class Circle {
  private readonly peers: Neighbours<true>;
  private readonly sampler: Sampler;
  private readonly roundTrips: RoundTrips;

  constructor(
    private readonly group: Group,
    private readonly size: number,
  ) {
    this.peers = new Neighbours(group);
    this.sampler = new Sampler(group);
    this.roundTrips = new RoundTrips(group);
  }

  get isComplete(): boolean {
    const { near, far } = this.vacancies();
    return near + far === 0;
  }

  ids(): string[] {
    return this.peers.ids();
  }

  has(id: string): boolean {
    return this.peers.has(id);
  }

  hasRoomFor(id: string): boolean {
    return this.has(id) || this.peers.size < CROWDING * this.size;
  }

  isNear(id: string): boolean {
    const { roll, self } = this.group;
    return roll.domainOf(id) === roll.domainOf(self);
  }

  /** How long a healthy exchange with that peer may take. */
  patienceMs(id: string): number {
    return PATIENCE * (this.roundTrips.to(id) ?? 0);
  }

  targets(count: number): string[] {
    const { random } = this.group;
    const near = this.ids().filter((id) => this.isNear(id));
    const far = this.ids().filter((id) => !this.isNear(id));
    if (near.length === 0 || far.length === 0) return sample(random, this.ids(), count);
    // Where most of a domain is down, the few who are up must gossip abroad for it.
    const living = this.vacancies().near > near.length ? near.length + 1 : this.domain.length;
    const farChance = Math.min(1 / 2, REMOTE_DIGESTS / living);
    return sample(random, random.fraction() < farChance ? far : near, count);
  }

  admit(id: string): void {
    this.peers.add(id, true);
    this.sampler.pardon(id);
  }

  drop(id: string): void {
    this.peers.remove(id);
    this.sampler.shun(id);
  }

  /** Only for what is sent within a circle, so that a link which one end has dropped falls silent. */
  hear(id: string): void {
    this.peers.hear(id);
  }

  measure(id: string): void {
    this.roundTrips.probe(id);
  }

  noteAnswer(answer: EventOf<'spread.pong' | 'pbcast.accept'>): void {
    this.hear(answer.from);
    this.roundTrips.note(answer);
  }

  review(): void {
    const { electionTimeoutMs } = this.group.timing;
    for (const id of this.peers.lost(LOST_AFTER * electionTimeoutMs)) this.peers.remove(id);
    this.roundTrips.probe(this.peers.lost(QUIET_AFTER * electionTimeoutMs));
  }

  /** Half, since as many again will invite this member. */
  inviteHalf(): void {
    const { near, far } = this.vacancies();
    this.invite(this.strangers(Math.ceil(near / 2), Math.ceil(far / 2)));
  }

  inviteFew(): void {
    const { near, far } = this.vacancies();
    const strangers = this.strangers(near, far);
    this.invite(sample(this.group.random, strangers, INVITATIONS_A_REVIEW));
  }

  /** Where few of the roll are up, blind invitations find nobody, but an acceptor is likely there. */
  inviteAcceptorIfLonely(): void {
    const { acceptors, roll } = this.group;
    if (this.peers.size >= this.size / 4 || acceptors.some((id) => this.has(id))) return;
    this.invite(this.sampler.draw(1, (id) => roll.has(id), acceptors));
  }

  /** Circles that filled up during a partition would otherwise never span it again. */
  renewNowAndThen(): void {
    const { random } = this.group;
    const peer = random.fraction() < RENEWAL_CHANCE ? pick(random, this.ids()) : undefined;
    if (peer === undefined) return;
    const strangers = this.isNear(peer) ? this.strangers(1, 0) : this.strangers(0, 1);
    if (strangers.length > 0) this.drop(peer);
    this.invite(strangers);
  }

  private get domain(): readonly string[] {
    const { roll, self } = this.group;
    const domain = roll.domainOf(self);
    return domain === undefined ? [] : (roll.domains.get(domain) ?? []);
  }

  /** Other domains make up for what its own does not give. */
  private vacancies(): { near: number; far: number } {
    const abroad = this.group.roll.ids.length - this.domain.length;
    const near = this.ids().filter((id) => this.isNear(id)).length;
    const far = this.peers.size - near;
    const wantedNear = Math.min(this.domain.length - 1, this.size - Math.min(abroad, REMOTE_PEERS));
    const wantedFar = Math.min(abroad, Math.max(REMOTE_PEERS, this.size - wantedNear));
    return { near: Math.max(0, wantedNear - near), far: Math.max(0, wantedFar - far) };
  }

  private strangers(near: number, far: number): string[] {
    return [
      ...this.sampler.draw(near, (id) => !this.has(id), this.domain),
      ...this.sampler.draw(far, (id) => !this.has(id) && !this.isNear(id)),
    ];
  }

  /** Each counts as down until it accepts. */
  private invite(ids: readonly string[]): void {
    for (const id of ids) this.sampler.shun(id);
    this.group.send(ids, { type: 'pbcast.invite', sentAt: this.group.clock.now() });
  }
}
