// "Lightweight Probabilistic Broadcast", §7: a bounded list of members, purged by frequency.
//
// Figure 8 passes a frequency on with its subscription, while Figure 14 starts it anew at each
// member. We follow Figure 8: counted anew, it would favour the dead, of whom little is heard.
import { pick } from '../../core/choice.js';
import type { Random } from '../../core/host.js';
import type { Settings } from './settings.js';

/** A list that never overflows would count for ever. */
const MAX_FREQUENCY = 1000;

export interface Acquaintance {
  readonly id: string;
  life: number;
  /** When it last spoke for itself, as far as is known, by this node's clock. */
  vouchedAt: number;
  frequency: number;
}

export class Acquaintances {
  private members: Acquaintance[] = [];

  constructor(
    private readonly random: Random,
    private readonly capacity: number,
    private readonly purging: Settings['memberPurging'],
  ) {}

  get all(): readonly Readonly<Acquaintance>[] {
    return this.members;
  }

  /** The list may be too long afterwards, until `purge`. */
  add({ id, life, vouchedAt, frequency }: Acquaintance): Acquaintance {
    let known = this.members.find((each) => each.id === id);
    if (!known) this.members.push((known = { id, life, vouchedAt, frequency }));
    if (vouchedAt >= known.vouchedAt) {
      known.life = life;
      known.vouchedAt = vouchedAt;
    }
    return known;
  }

  hear(member: Acquaintance): void {
    const known = this.add(member);
    known.frequency = Math.min(known.frequency + 1, MAX_FREQUENCY);
  }

  remove(isGone: (member: Acquaintance) => boolean): void {
    this.members = this.members.filter((member) => !isGone(member));
  }

  /** Cuts the list to its capacity, and gives those that had to go. */
  purge(): Acquaintance[] {
    const purged: Acquaintance[] = [];
    while (this.members.length > this.capacity) {
      const victim =
        this.purging === 'frequency' ? this.wellKnown() : pick(this.random, this.members);
      if (!victim) break;
      this.members.splice(this.members.indexOf(victim), 1);
      purged.push(victim);
    }
    return purged;
  }

  /** SELECT_PROCESS with k = 1. Each one spared counts as heard once more, so the search ends. */
  private wellKnown(): Acquaintance | undefined {
    const { members, random } = this;
    const mean = members.reduce((total, { frequency }) => total + frequency, 0) / members.length;
    let candidate = pick(random, members);
    while (candidate && candidate.frequency <= mean) {
      candidate.frequency++;
      candidate = pick(random, members);
    }
    return candidate;
  }
}
