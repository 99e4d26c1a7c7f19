// Whom a sender addresses in another domain: both columns of the paper's Table 1.
import type { Group } from '../contract.js';
import { SILENT_ROUNDS } from './settings.js';
import { Sweep } from './sweep.js';

export interface Destinations {
  selected(): readonly string[];
  /** Takes note that those selected have been sent something that they must answer. */
  expectAnswer(): void;
  /** Takes an answer from a member of the domain, and tells whether the selection has changed. */
  hear(id: string): boolean;
  suspect(id: string): void;
  /** Tells whether to hail those selected now. It is the domain's turn every few rounds. */
  passRound(isItsTurn: boolean): boolean;
}

/** The first few of the domain, of whom one is assumed to be up. */
export class FixedDestinations implements Destinations {
  constructor(
    private readonly group: Group,
    private readonly domain: string,
    private readonly faults: number,
  ) {}

  selected(): readonly string[] {
    return this.group.roll.domains.get(this.domain)?.slice(0, this.faults + 1) ?? [];
  }

  expectAnswer(): void {
    // Silence tells an asynchronous algorithm nothing.
  }

  hear(): boolean {
    return false;
  }

  suspect(): void {
    // Nor does it take hints.
  }

  passRound(isItsTurn: boolean): boolean {
    return isItsTurn;
  }
}

/**
 * The oracle of another domain (§2.3, Remote Trust and Stability). It keeps to one member for as
 * long as that answers, leader or not. Unlike the paper's it may trust nobody: a domain may be down.
 */
export class TrustedDestination implements Destinations {
  private trusted: string | undefined;
  /** Absent while no answer is owed. */
  private silentRounds: number | undefined;
  private sweep = new Sweep();

  constructor(
    private readonly group: Group,
    private readonly domain: string,
  ) {
    this.trusted = this.members[0];
  }

  selected(): readonly string[] {
    return this.trusted === undefined ? [] : [this.trusted];
  }

  expectAnswer(): void {
    this.silentRounds ??= 0;
  }

  hear(id: string): boolean {
    const isNew = this.trusted === undefined;
    if (isNew) this.trusted = id;
    if (id === this.trusted) this.silentRounds = undefined;
    return isNew;
  }

  suspect(id: string): void {
    if (id !== this.trusted) return;
    this.trusted = undefined;
    this.sweep = new Sweep();
    this.callNextWave();
  }

  passRound(isItsTurn: boolean): boolean {
    const { trusted } = this;
    if (trusted === undefined) {
      if (isItsTurn || !this.sweep.isSpent) this.callNextWave();
      return false;
    }
    if (this.silentRounds !== undefined) this.silentRounds++;
    const { silentRounds = 0 } = this;
    if (silentRounds >= SILENT_ROUNDS || this.group.roll.domainOf(trusted) !== this.domain) {
      this.suspect(trusted);
      return false;
    }
    // The first of the silent rounds may have only just begun.
    return isItsTurn || silentRounds > 1;
  }

  private get members(): readonly string[] {
    return this.group.roll.domains.get(this.domain) ?? [];
  }

  private callNextWave(): void {
    const { members } = this;
    const called = this.sweep.wave(members.length).flatMap((rank) => members[rank] ?? []);
    this.group.send(called, { type: 'domains.call' });
  }
}
