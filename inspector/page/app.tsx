import type { VNode } from 'preact';
import { useEffect, useRef, useState } from 'preact/hooks';
import { countUntil, type Row } from '../timeline.js';
import { ChartView } from './chart-view.js';
import { ClusterView } from './cluster-view.js';
import { DEFAULT_FILTER, filterRows } from './filter.js';
import { Header } from './header.js';
import { MessagesView } from './messages-view.js';
import { chiefRoleOf, momentOf, runs, type Moment } from './moment.js';
import { useRoute, type Route } from './route.js';
import { TimeBar } from './time-bar.js';
import { useFeed, type Session } from './use-feed.js';
import { usePlayhead } from './use-playhead.js';

export function App(): VNode {
  const paused = useRef(false);
  const session = useFeed(paused);
  if (!session) return <p class="empty">Connecting to the inspector…</p>;
  return <Inspector key={session.opening.mode} session={session} paused={paused} />;
}

/** The node and the role to show, where the route names none. */
function choose(moment: Moment, route: Route): { node: string; role: string } {
  const role = route.role ?? chiefRoleOf(moment.nodes);
  const fit = moment.nodes.filter((node) => node.liveness === 'up' && runs(node, role));
  const node = fit.find(({ id }) => id === moment.leader) ?? fit[0] ?? moment.nodes[0];
  return { node: route.node ?? node?.id ?? '', role };
}

function Inspector({ session, paused }: { session: Session; paused: { current: boolean } }): VNode {
  const { opening, timeline } = session;
  const route = useRoute();
  const playhead = usePlayhead(timeline, opening.mode);
  const [filter, setFilter] = useState(DEFAULT_FILTER);
  const moment = momentOf(timeline, opening.nodes, playhead.time);
  const { node, role } = choose(moment, route);
  paused.current = !playhead.isPlaying;

  const isShown: Record<Route['view'], (row: Row) => boolean> = {
    cluster: (row) => row.kind === 'note',
    chart: (row) => row.kind === 'step' && row.role === role,
    messages: filterRows(filter, role),
  };
  /** To the next or the last of what the view is about. */
  const step = (direction: 1 | -1): void => {
    const { items } = timeline.rows;
    const isTarget = (row: Row): boolean => row.time !== moment.time && isShown[route.view](row);
    const passed = countUntil(items, moment.time);
    const target =
      direction > 0
        ? items.slice(passed).find(isTarget)
        : items.slice(0, passed).findLast(isTarget);
    playhead.seek(target?.time ?? moment.time);
  };
  useShortcuts({ p: playhead.toggle, ',': () => step(-1), '.': () => step(1) });

  return (
    <>
      <Header session={session} moment={moment} route={route} />
      <TimeBar timeline={timeline} mode={opening.mode} playhead={playhead} step={step} />
      <main class={`${route.view}-view`}>
        {route.view === 'cluster' && <ClusterView moment={moment} seek={playhead.seek} />}
        {route.view === 'chart' && (
          <ChartView moment={moment} node={node} role={role} seek={playhead.seek} />
        )}
        {route.view === 'messages' && (
          <MessagesView
            moment={moment}
            role={role}
            playhead={playhead}
            filter={filter}
            setFilter={setFilter}
            step={step}
          />
        )}
      </main>
    </>
  );
}

function useShortcuts(actions: Partial<Record<string, () => void>>): void {
  const latest = useRef(actions);
  latest.current = actions;
  useEffect(() => {
    const press = ({ key, target, ctrlKey, metaKey, altKey }: KeyboardEvent): void => {
      const isTyping = target instanceof Element && target.matches('select, input[type=search]');
      if (!isTyping && !ctrlKey && !metaKey && !altKey) latest.current[key]?.();
    };
    window.addEventListener('keydown', press);
    return () => window.removeEventListener('keydown', press);
  }, []);
}
