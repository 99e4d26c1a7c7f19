// All that a page knows, by time. Any moment of it can be looked at, live or in a replay.
import type { StateValue } from 'xstate';
import { actorOf, roleOf, type Happening, type HappeningOf } from '../actors/inspection/records.js';
import type { Update } from './feed.js';

export type Row = HappeningOf<'sent' | 'step' | 'note'>;

/** How many of these, in order of time, had happened by then. */
export function countUntil(items: readonly { readonly time: number }[], time: number): number {
  let [low, high] = [0, items.length];
  while (low < high) {
    const middle = (low + high) >>> 1;
    if ((items[middle]?.time ?? Infinity) <= time) low = middle + 1;
    else high = middle;
  }
  return low;
}

/** Happenings of one kind about one thing. They come nearly in order. */
export class Track<Item extends Happening> {
  readonly items: Item[] = [];

  add(item: Item): void {
    const place = countUntil(this.items, item.time);
    const before = this.items[place - 1];
    // A page that has fallen behind is told the present again.
    const isRepeat = before?.time === item.time && JSON.stringify(before) === JSON.stringify(item);
    if (!isRepeat) this.items.splice(place, 0, item);
  }

  at(time: number): Item | undefined {
    return this.items[countUntil(this.items, time) - 1];
  }

  /** The last few by then, the latest first. */
  lastBefore(time: number, count: number): Item[] {
    const end = countUntil(this.items, time);
    return this.items.slice(Math.max(0, end - count), end).reverse();
  }

  /** The last one before then stays, since it still says how things are. */
  forgetBefore(time: number): void {
    this.items.splice(0, countUntil(this.items, time) - 1);
  }
}

class Tracks<Item extends Happening> {
  readonly all = new Map<string, Track<Item>>();

  of(node: string, role = ''): Track<Item> {
    const key = `${node} ${role}`;
    const track = this.all.get(key) ?? new Track<Item>();
    this.all.set(key, track);
    return track;
  }
}

export class Timeline {
  /** When the page began to watch, how far back it still remembers, and how far it has come. */
  origin: number | undefined;
  start = 0;
  end = 0;
  readonly facts = new Tracks<HappeningOf<'facts'>>();
  readonly states = new Tracks<HappeningOf<'state'>>();
  readonly steps = new Tracks<HappeningOf<'step'>>();
  readonly moves = new Tracks<HappeningOf<'step'>>();
  readonly notes = new Track<HappeningOf<'note'>>();
  readonly skips = new Track<HappeningOf<'skipped'>>();
  /** What the sequence diagram may show. */
  readonly rows = new Track<Row>();
  readonly messageTypes = new Set<string>();
  /** Each role's chart as text, which changes if a node returns with another release. */
  readonly charts = new Map<string, string>();

  constructor(mode: 'live' | 'replay') {
    if (mode === 'replay') this.origin = 0;
  }

  add({ time, happenings }: Update): void {
    if (this.origin === undefined) this.origin = this.start = time;
    this.end = Math.max(this.end, time);
    for (const happening of happenings) this.file(happening);
  }

  /** Keeps at most so long a past, and so many rows of it. */
  trim(keptMs: number, keptRows: number): void {
    const oldestRow = this.rows.items.at(-keptRows)?.time ?? -Infinity;
    this.start = Math.max(this.start, this.end - keptMs, oldestRow);
    const { facts, states, steps, moves, notes, skips, rows } = this;
    const keyed = [facts, states, steps, moves].flatMap(({ all }) => [...all.values()]);
    for (const track of [...keyed, notes, skips, rows]) track.forgetBefore(this.start);
    this.forgetActors();
  }

  /** From a role's steps or from a look at it, whichever is later. */
  valueAt(node: string, role: string, time: number): StateValue | null {
    const step = this.steps.of(node, role).at(time);
    const state = this.states.of(node, role).at(time);
    return (step && step.time > (state?.time ?? -Infinity) ? step : state)?.value ?? null;
  }

  /** Users' actors come and go without end, so those that no kept moment shows are let go. */
  private forgetActors(): void {
    const kept = [...this.facts.all.values()].flatMap(({ items }) => items);
    const shown = new Set(kept.flatMap(({ facts }) => facts?.roles.map(({ name }) => name) ?? []));
    const isGone = (role: string): boolean => actorOf(role) !== undefined && !shown.has(role);
    for (const role of this.charts.keys()) if (isGone(role)) this.charts.delete(role);
    for (const { all } of [this.states, this.steps, this.moves]) {
      for (const [key, { items }] of all)
        if (items.every(({ role }) => isGone(role))) all.delete(key);
    }
  }

  private file(happening: Happening): void {
    const { kind, node } = happening;
    if (kind === 'facts') this.facts.of(node).add(happening);
    else if (kind === 'state') this.states.of(node, happening.role).add(happening);
    else if (kind === 'chart')
      this.charts.set(roleOf(happening.chart), JSON.stringify(happening.chart));
    else if (kind === 'skipped') this.skips.add(happening);
    else if (kind === 'step') {
      this.steps.of(node, happening.role).add(happening);
      if (!happening.moved) return;
      this.moves.of(node, happening.role).add(happening);
      this.rows.add(happening);
    } else {
      if (kind === 'note') this.notes.add(happening);
      else this.messageTypes.add(happening.type);
      this.rows.add(happening);
    }
  }
}
