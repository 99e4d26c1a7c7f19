// Vivaldi coordinates, from 18 landmarks (Rappel §2.2 and §6.1.4).
//
// The paper's landmarks are servers that know their places, and a node keeps its own for a session.
// Here they are random members, which may all be starting together. So a node goes on measuring, and
// announces another place whenever the one that it announced has become a poor one.
import type { EventOf } from '../../machines/events.js';
import { RoundTrips } from '../common/round-trips.js';
import { Sampler } from '../common/sampler.js';
import type { Group } from '../contract.js';
import { distance, type Place } from './places.js';

const LANDMARKS = 18;
const STEPS_A_SAMPLE = 8;
/** Landmarks move too, so each spring counts for this much of the next newer one. */
const DECAY = 0.8;
/** Keeps the weights and shares below from dividing by zero. */
const TINY = 1e-3;
/** A drift is announced past this share of the mean delay, and past this share of a heartbeat. */
const NOTABLE_DRIFT = { ofDelay: 0.05, ofHeartbeat: 0.02 };

/** What ties a node to one landmark. */
interface Spring {
  readonly place: Place;
  readonly error: number;
  readonly lengthMs: number;
}

export class Coordinates {
  /** What all others go by. Springs are tied to these, or the whole space would wander. */
  place: Place;
  private estimate: Place;
  private error = 1;
  /** The next to be surveyed comes first. */
  private readonly landmarks: string[] = [];
  private readonly awaited = new Set<string>();
  /** Oldest first. */
  private readonly springs = new Map<string, Spring>();
  private readonly roundTrips: RoundTrips;
  private readonly sampler: Sampler;

  constructor(private readonly group: Group) {
    this.roundTrips = new RoundTrips(group);
    this.sampler = new Sampler(group);
    // A spring between two nodes at one point would have no direction.
    const scatter = (): number => (group.random.fraction() - 0.5) / 10;
    this.place = this.estimate = { x: scatter(), y: scatter(), z: scatter() };
  }

  get hasDrifted(): boolean {
    const leastMs = Math.max(
      NOTABLE_DRIFT.ofDelay * this.meanDelayMs,
      NOTABLE_DRIFT.ofHeartbeat * this.group.timing.heartbeatMs,
    );
    return distance(this.place, this.estimate) > leastMs;
  }

  announce(): void {
    this.place = this.estimate;
  }

  /** Asks so many landmarks, in turn. */
  survey(count: number): void {
    const asked = new Set<string>();
    for (let left = count; left > 0; left--) {
      const id = this.nextLandmark();
      if (id === undefined) continue;
      this.landmarks.push(id);
      asked.add(id);
    }
    for (const id of asked) this.awaited.add(id);
    this.group.send([...asked], { type: 'rappel.survey', sentAt: this.group.clock.now() });
  }

  answer({ from, sentAt }: EventOf<'rappel.survey'>): void {
    const { place, error } = this;
    this.group.send(from, { type: 'rappel.position', sentAt, place, error });
  }

  measure(position: EventOf<'rappel.position'>): void {
    const { from, place, error } = position;
    if (!this.landmarks.includes(from)) return;
    this.awaited.delete(from);
    this.roundTrips.note(position);
    const roundTripMs = this.roundTrips.to(from);
    if (roundTripMs === undefined) return;
    this.springs.delete(from);
    this.springs.set(from, { place, error, lengthMs: Math.max(roundTripMs / 2, TINY) });
    for (let step = 0; step < STEPS_A_SAMPLE; step++) this.relax();
  }

  private get meanDelayMs(): number {
    let totalMs = 0;
    for (const { lengthMs } of this.springs.values()) totalMs += lengthMs;
    return totalMs / Math.max(1, this.springs.size);
  }

  /** A new one while there are too few, or in place of one that has not answered. */
  private nextLandmark(): string | undefined {
    const fresh = this.landmarks.length < LANDMARKS ? this.draw() : undefined;
    if (fresh !== undefined) return fresh;
    const id = this.landmarks.shift();
    if (id === undefined) return undefined;
    const isMember = this.group.roll.has(id);
    if (isMember && !this.awaited.has(id)) return id;
    // Most members may be down, but then the acceptors are not.
    const [acceptor] = this.springs.size === 0 ? this.drawOne(this.group.acceptors) : [];
    const substitute = acceptor ?? this.draw();
    if (isMember && (substitute ?? id) === id) return id;
    this.awaited.delete(id);
    this.springs.delete(id);
    return substitute;
  }

  private draw(): string | undefined {
    return this.drawOne(this.group.roll.ids)[0];
  }

  private drawOne(pool: readonly string[]): string[] {
    return this.sampler.draw(1, (id) => !this.landmarks.includes(id), pool);
  }

  /** Vivaldi's step, along all springs at once. Of two nodes, the less certain gives way. */
  private relax(): void {
    const here = this.estimate;
    let [x, y, z] = [0, 0, 0];
    let [count, totalMs, misfitMs] = [0, 0, 0];
    for (const { place, error, lengthMs } of this.springs.values()) {
      const apartMs = Math.max(distance(here, place), TINY);
      const give = (this.error + TINY) / (this.error + error + 2 * TINY);
      const push = (give * (lengthMs - apartMs)) / apartMs;
      x = DECAY * x + push * (here.x - place.x);
      y = DECAY * y + push * (here.y - place.y);
      z = DECAY * z + push * (here.z - place.z);
      count = DECAY * count + 1;
      totalMs = DECAY * totalMs + lengthMs;
      misfitMs = DECAY * misfitMs + Math.abs(lengthMs - apartMs);
    }
    this.estimate = { x: here.x + x / count, y: here.y + y / count, z: here.z + z / count };
    this.error = Math.min(1, misfitMs / totalMs);
  }
}
