import { pick } from '../core/choice.js';
import type { Host } from '../core/host.js';
import type { OfType, PeerMessage } from '../transport/messages.js';
import type { Tree } from './tree.js';

export type ViewEntry = OfType<PeerMessage, 'views'>['entries'][number];

interface Held {
  /** None once it is known to be gone, which keeps older news from bringing it back. */
  readonly members: readonly string[];
  readonly freshAt: number;
  /** Taken from the cluster file at the start, and so not worth passing on. */
  readonly isAssumed: boolean;
}

/** Periods that news may take through one level: a few, and so many for each doubling of its size. */
const SPARE_PERIODS = 4;
const PERIODS_A_DOUBLING = 3;

/**
 * One process's weakly consistent views (§4.1): at level 1 its immediate neighbours, and at each
 * level above the representatives of each part of its subgroup. That is R(A − 1)(L − 1) + A others.
 */
export class View {
  /** The highest level at which this process is a representative. */
  rank = 1;
  /** By level from 1, and by infix. Its own part is in them too, as it elects it. */
  private readonly levels: Map<number, Held>[];
  private readonly timeouts: number[] = [];
  private readonly flattened: (readonly string[])[] = [];

  constructor(
    readonly tree: Tree,
    private readonly self: string,
    private readonly host: Pick<Host, 'clock' | 'random'>,
    periodMs: number,
  ) {
    const freshAt = host.clock.now();
    this.levels = Array.from({ length: tree.levels }, (_, at) => {
      const { parts } = tree.subgroupOf(self, at + 1);
      const size = parts.reduce((sum, { representatives }) => sum + representatives.length, 0);
      const periods = SPARE_PERIODS + PERIODS_A_DOUBLING * Math.log2(size);
      // News of a higher level comes down through all those below.
      this.timeouts.push((this.timeouts.at(-1) ?? 0) + periods * periodMs);
      return new Map(
        parts.map(({ infix, representatives: members }) => [
          infix,
          { members, freshAt, isAssumed: true },
        ]),
      );
    });
    this.orchestrate();
  }

  /** The others that it knows at one level. */
  at(level: number): readonly string[] {
    return this.flattened[level - 1] ?? [];
  }

  /** All the others that it knows up to a level. */
  upTo(level: number): string[] {
    return [...new Set(this.flattened.slice(0, level).flat())];
  }

  /** What it shares with another process: its views of their common level and those above. */
  sharedWith(peer: string): ViewEntry[] {
    const { tree, self, host } = this;
    const now = host.clock.now();
    const common = tree.commonLevel(self, peer);
    return this.levels.slice(common - 1).flatMap((entries, above) => {
      const level = common + above;
      return [...entries].flatMap(([infix, { members, freshAt, isAssumed }]) => {
        const ageMs = infix === tree.infixOf(self, level) ? 0 : Math.ceil(now - freshAt);
        const isNews = !isAssumed && members.length > 0 && ageMs <= this.timeoutAt(level);
        return isNews ? [{ level, members, ageMs }] : [];
      });
    });
  }

  /** Lines 27 to 31. Tells whether who is known has changed. */
  merge(entries: readonly ViewEntry[]): boolean {
    const now = this.host.clock.now();
    let hasChanged = false;
    for (const { level, members, ageMs } of entries) {
      const infix = this.partOf(members, level);
      const view = this.levels[level - 1];
      if (infix === undefined || !view || ageMs > this.timeoutAt(level)) continue;
      const held = view.get(infix);
      if (held && !held.isAssumed && held.freshAt >= now - ageMs) continue;
      hasChanged ||= !held || !isSame(held.members, members);
      view.set(infix, { members, freshAt: now - ageMs, isAssumed: false });
    }
    return hasChanged && this.orchestrate();
  }

  /** Lines 11 to 14. */
  expire(): boolean {
    const now = this.host.clock.now();
    let hasChanged = false;
    for (const [at, entries] of this.levels.entries()) {
      for (const [infix, { members, freshAt }] of entries) {
        const isOwn = infix === this.tree.infixOf(this.self, at + 1);
        if (isOwn || now - freshAt <= this.timeoutAt(at + 1)) continue;
        entries.delete(infix);
        hasChanged ||= members.length > 0;
      }
    }
    return hasChanged && this.orchestrate();
  }

  /** For an immediate neighbour that has left, or whose connection broke. */
  remove(peer: string): boolean {
    const infix = this.partOf([peer], 1);
    const [neighbours] = this.levels;
    if (infix === undefined || !neighbours?.get(infix)?.members.length) return false;
    neighbours.set(infix, { members: [], freshAt: this.host.clock.now(), isAssumed: false });
    return this.orchestrate();
  }

  /** Someone from a part that is in the file but not in the view, to find it again after a split. */
  missingAt(level: number): string | undefined {
    const { random } = this.host;
    const { parts } = this.tree.subgroupOf(this.self, level);
    const part = pick(
      random,
      parts.filter(({ infix }) => !this.levels[level - 1]?.get(infix)?.members.length),
    );
    return part && pick(random, random.fraction() < 0.5 ? part.representatives : part.members);
  }

  private timeoutAt(level: number): number {
    return this.timeouts[level - 1] ?? 0;
  }

  /** Observation 1: an entry counts only if all in it are of one other part of our own subgroup. */
  private partOf(members: readonly string[], level: number): number | undefined {
    const { tree, self } = this;
    const infix = tree.infixOf(members[0] ?? '', level);
    const belongs = (id: string): boolean =>
      id !== self && tree.infixOf(id, level) === infix && tree.commonLevel(self, id) === level;
    return members.length <= tree.representatives && members.every(belongs) ? infix : undefined;
  }

  /** Lines 34 to 37: elects the representatives of its own part at each level, from the one below. */
  private orchestrate(): true {
    const { tree, self } = this;
    let own: readonly string[] = [self];
    this.levels.forEach((entries, at) => {
      entries.set(tree.infixOf(self, at + 1) ?? 0, { members: own, freshAt: 0, isAssumed: false });
      if (own.includes(self)) this.rank = at + 1;
      const parts = [...entries]
        .sort(([left], [right]) => left - right)
        .map(([, { members }]) => members);
      this.flattened[at] = parts.flat().filter((id) => id !== self);
      own = tree.elect(parts);
    });
    return true;
  }
}

function isSame(left: readonly string[], right: readonly string[]): boolean {
  return left.length === right.length && left.every((id, at) => id === right[at]);
}
