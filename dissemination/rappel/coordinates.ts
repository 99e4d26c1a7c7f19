// Vivaldi coordinates, from 18 landmarks (Rappel §2.2 and §6.1.4).
//
// The paper's landmarks are servers that know their places, and a node keeps its own for a session.
// Here they are senior members (seniority.ts), which may be starting too, or down. So a node goes on
// measuring, and announces another place whenever the one that it announced has become a poor one.
import type { EventOf } from '../../machines/events.js';
import { RoundTrips } from '../common/round-trips.js';
import { Sampler } from '../common/sampler.js';
import type { Group } from '../contract.js';
import { distance, type Place } from './places.js';
import { eldersOf, LANDMARKS } from './seniority.js';

/** A node finds its first place in at most so many rounds, of so many surveys. */
export const LOCATING = { rounds: 12, surveys: 6 };
/** So many landmarks that have found their places settle it sooner. */
const ENOUGH_FIRM = 12;
const STEPS_A_SAMPLE = 8;
/** While landmarks are still moving, each spring counts for this much of the next newer one. */
const DECAY = 0.8;
/** Keeps the weights and shares below from dividing by zero. */
const TINY = 1e-3;
/** A drift is announced past this share of the mean delay, and past this share of a heartbeat. */
const NOTABLE_DRIFT = { ofDelay: 0.1, ofHeartbeat: 0.02 };

/** What ties a node to one landmark. */
interface Spring {
  readonly place: Place;
  readonly error: number;
  readonly isFirm: boolean;
  readonly lengthMs: number;
}

export class Coordinates {
  /** What all others go by. Springs are tied to these, or the whole space would wander. */
  place: Place;
  /** Whether the node has found its first place. */
  isFirm = false;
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

  get hasEnoughFirmLandmarks(): boolean {
    let count = 0;
    for (const { isFirm } of this.springs.values()) if (isFirm) count++;
    return count >= ENOUGH_FIRM;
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

  settle(): void {
    this.isFirm = true;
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
    const { place, error, isFirm } = this;
    this.group.send(from, { type: 'rappel.position', sentAt, place, error, isFirm });
  }

  measure(position: EventOf<'rappel.position'>): void {
    const { from, place, error, isFirm } = position;
    if (!this.landmarks.includes(from)) return;
    this.awaited.delete(from);
    this.roundTrips.note(position);
    const roundTripMs = this.roundTrips.to(from);
    if (roundTripMs === undefined) return;
    this.springs.delete(from);
    this.springs.set(from, { place, error, isFirm, lengthMs: Math.max(roundTripMs / 2, TINY) });
    for (let step = 0; step < STEPS_A_SAMPLE; step++) this.relax();
  }

  private get meanDelayMs(): number {
    let totalMs = 0;
    for (const { lengthMs } of this.springs.values()) totalMs += lengthMs;
    return totalMs / Math.max(1, this.springs.size);
  }

  /** A new one while there are too few, or in place of one that has not answered. */
  private nextLandmark(): string | undefined {
    const fresh = this.landmarks.length < LANDMARKS ? this.draw(eldersOf(this.group)) : undefined;
    if (fresh !== undefined) return fresh;
    const id = this.landmarks.shift();
    if (id === undefined) return undefined;
    const isMember = this.group.roll.has(id);
    if (isMember && !this.awaited.has(id)) return id;
    // Most members may be down, but then the acceptors are not.
    const acceptor = this.springs.size === 0 ? this.draw(this.group.acceptors) : undefined;
    const substitute = acceptor ?? this.draw(this.group.roll.ids);
    if (isMember && (substitute ?? id) === id) return id;
    this.awaited.delete(id);
    this.springs.delete(id);
    return substitute;
  }

  private draw(pool: readonly string[]): string | undefined {
    return this.sampler.draw(1, (id) => !this.landmarks.includes(id), pool)[0];
  }

  /** Vivaldi's step, along all springs at once. Of two nodes, the less certain gives way. */
  private relax(): void {
    const here = this.estimate;
    let [x, y, z] = [0, 0, 0];
    let [count, totalMs, misfitMs] = [0, 0, 0];
    for (const { place, error, isFirm, lengthMs } of this.springs.values()) {
      const decay = isFirm ? 1 : DECAY;
      const apartMs = Math.max(distance(here, place), TINY);
      const give = (this.error + TINY) / (this.error + error + 2 * TINY);
      const push = (give * (lengthMs - apartMs)) / apartMs;
      x = decay * x + push * (here.x - place.x);
      y = decay * y + push * (here.y - place.y);
      z = decay * z + push * (here.z - place.z);
      count = decay * count + 1;
      totalMs = decay * totalMs + lengthMs;
      misfitMs = decay * misfitMs + Math.abs(lengthMs - apartMs);
    }
    this.estimate = { x: here.x + x / count, y: here.y + y / count, z: here.z + z / count };
    this.error = Math.min(1, misfitMs / totalMs);
  }
}
