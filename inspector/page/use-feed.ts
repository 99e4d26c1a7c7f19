import { useEffect, useState } from 'preact/hooks';
import type { Opening } from '../feed.js';
import { Timeline } from '../timeline.js';
import { subscribe } from './subscription.js';

const KEPT_MS = 5 * 60_000;
const KEPT_ROWS = 50_000;
/** A paused page keeps its moment, until so much has come since that memory must go first. */
const KEPT_WHILE_PAUSED = 4;
const TRIM_EVERY = 20;
/** The page may share its processors with the nodes, so it is drawn less often while they are busy. */
const BUSY_DRAW_MS = 1000;

export interface Session {
  readonly opening: Opening;
  readonly timeline: Timeline;
  readonly isConnected: boolean;
}

/** Gives a new object at each update, though the timeline within it is changed in place. */
export function useFeed(paused: { readonly current: boolean }): Session | undefined {
  const [session, setSession] = useState<Session>();
  useEffect(() => {
    let current: Session | undefined;
    let isReady = false;
    let updates = 0;
    let drawnAt = 0;
    const unsubscribe = subscribe({
      opening(opening) {
        current = { opening, timeline: new Timeline(opening.mode), isConnected: true };
        isReady = false;
      },
      update(update) {
        current?.timeline.add(update);
        if (!current || !isReady) return;
        const stretch = paused.current ? KEPT_WHILE_PAUSED : 1;
        if (++updates % TRIM_EVERY === 0)
          current.timeline.trim(stretch * KEPT_MS, stretch * KEPT_ROWS);
        const has = (kind: string): boolean => update.happenings.some((each) => each.kind === kind);
        const canWait = has('skipped') && !has('note') && update.time - drawnAt < BUSY_DRAW_MS;
        if (document.hidden || canWait) return;
        drawnAt = update.time;
        setSession({ ...current });
      },
      ready() {
        isReady = true;
        setSession(current);
        if (current?.opening.mode === 'replay') unsubscribe();
      },
      lost: () => setSession(current && { ...current, isConnected: false }),
    });
    return unsubscribe;
  }, [paused]);
  return session;
}
