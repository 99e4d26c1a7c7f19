import type { NodeContext } from '../context.js';
import { progressOf } from './progress.js';

/** So many announcements in a row must have been the same. */
const CALM_ANNOUNCEMENTS = 4;

/** Tells when a participant has no news for the others, and expects none of them. */
export class Calm {
  private announced = '';
  private repeats = 0;

  constructor(private readonly node: NodeContext) {}

  get hasSettled(): boolean {
    return this.repeats >= CALM_ANNOUNCEMENTS && this.news() === this.announced && this.allAreLevel;
  }

  noteAnnouncement(): void {
    const news = this.news();
    this.repeats = news === this.announced ? this.repeats + 1 : 0;
    this.announced = news;
  }

  disturb(): void {
    this.repeats = 0;
  }

  /** Never on a plain member, which learns of a lost entry only by asking. */
  private get allAreLevel(): boolean {
    const { self, replica, peers } = this.node;
    const { epoch, log } = replica;
    if (!epoch?.participants.includes(self)) return false;
    return epoch.participants.every((id) => {
      const report = peers.reportOf(id);
      return id === self || (typeof report === 'object' && report.length === log.length);
    });
  }

  private news(): string {
    return JSON.stringify(progressOf(this.node, false));
  }
}
