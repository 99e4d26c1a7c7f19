import type { Entry } from '../../core/log.js';
import { covers, includes, join, type Vector } from '../../core/vector.js';
import type { Stretch } from '../../storage/stretch.js';
import { decodeValue } from '../../transport/value.js';
import type { NodeContext } from '../context.js';

const MAX_PEERS = 32;
/** Times that a donor is silent or gives another order, before other stretches have their turn. */
const MAX_SETBACKS = 10;

/** Acceptors first. The node itself is last, for what is still sound of its own copy. */
function donorsOf({ self, replica: { epoch }, config }: NodeContext): string[] {
  const all = new Set([...(epoch?.acceptors ?? []), ...config.nodes.map(({ id }) => id)]);
  return [...[...all].filter((id) => id !== self).slice(0, MAX_PEERS), self];
}

/** The copying of a damaged stretch: how far it has come, and who is asked for the rest. */
export class Mending {
  wanted: number;
  isReordered = false;
  /** A donor may hold the wanted entry as a vote. */
  awaitsVotes = false;
  /** Those who have not said that they lack the wanted entry. The first is asked. */
  private donors: string[];
  private seen: Vector = [];
  private silences = 0;
  private restarts = 0;
  private isLastRound = false;

  constructor(
    private readonly node: NodeContext,
    readonly stretch: Stretch,
  ) {
    this.wanted = stretch.start.index;
    this.donors = donorsOf(node);
  }

  get donor(): string | undefined {
    return this.donors[0];
  }

  get isObsolete(): boolean {
    return !this.node.replica.log.stretches.includes(this.stretch);
  }

  get isFruitless(): boolean {
    return (
      this.restarts >= MAX_SETBACKS || this.silences >= Math.max(MAX_SETBACKS, this.donors.length)
    );
  }

  /** For another turn, with what it has copied so far. */
  resume(): this {
    this.silences = this.restarts = 0;
    this.awaitsVotes = this.isLastRound = false;
    this.donors = donorsOf(this.node);
    return this;
  }

  noteSilence(): void {
    this.silences++;
    this.donors.push(...this.donors.splice(0, 1));
  }

  /** All are asked twice: the entry may have passed to one that had answered already. */
  noteLack(peer: string): void {
    this.donors = this.donors.filter((id) => id !== peer);
    if (this.donors.length > 0 || this.isLastRound) return;
    this.isLastRound = true;
    this.donors = donorsOf(this.node);
  }

  /** Where each node has its own order, a page must follow from the very entries before it. */
  isContinuedBy([first]: readonly Entry[]): boolean {
    if (first?.index !== this.wanted) return false;
    const { stamp } = decodeValue(first.value);
    if (!stamp?.after) return true;
    const expected = join(this.seen, [stamp]);
    return (
      !includes(this.seen, stamp) && covers(expected, first.seen) && covers(first.seen, expected)
    );
  }

  startOverWith(peer: string): void {
    this.restarts++;
    this.wanted = this.stretch.start.index;
    this.seen = [];
    this.keepTo(peer);
  }

  /** The part of a page that belongs to the stretch. */
  take(page: readonly Entry[], peer: string): Entry[] {
    const entries = page.filter(({ index }) => index <= (this.stretch.end?.length ?? 0));
    this.wanted += entries.length;
    this.seen = entries.at(-1)?.seen ?? [];
    this.isReordered ||= entries.some(({ seen }) => seen.length > 0);
    this.keepTo(peer);
    return entries;
  }

  private keepTo(peer: string): void {
    this.silences = 0;
    this.isLastRound = false;
    this.donors = [...new Set([peer, ...donorsOf(this.node)])];
  }
}
