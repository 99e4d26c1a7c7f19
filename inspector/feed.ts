import { roleOf, type Happening } from '../actors/inspection/records.js';

/** What a page is told first, and again whenever it must forget what it knew. */
export interface Opening {
  readonly mode: 'live' | 'replay';
  readonly title: string;
  readonly nodes: readonly string[];
  /** How many more the cluster has, which are not watched. */
  readonly unwatched: number;
  readonly payloads: boolean;
}

export interface Update {
  /** How far the viewer's clock has come. */
  readonly time: number;
  readonly happenings: readonly Happening[];
}

/** A cluster that is running, or a run that was recorded. */
export interface Feed {
  readonly opening: Opening;
  /** All that a page needs that has missed everything so far. */
  catchUp(): Update;
  /** The result stops it. */
  follow(listener: (update: Update) => void): () => void;
  /** The chart of a role that has been seen, as a happening. */
  chart(role: string): Extract<Happening, { kind: 'chart' }> | undefined;
}

/** More than this make the page unreadable, and cost a socket each. */
export const MAX_WATCHED_NODES = 64;

export function recordedFeed(opening: Opening, happenings: readonly Happening[]): Feed {
  const time = happenings.reduce((latest, each) => Math.max(latest, each.time), 0);
  const charts = happenings.filter((each) => each.kind === 'chart');
  return {
    opening,
    catchUp: () => ({ time, happenings }),
    follow: () => () => undefined,
    chart: (role) => charts.find(({ chart }) => roleOf(chart) === role),
  };
}
