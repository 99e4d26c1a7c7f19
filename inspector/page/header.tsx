import type { VNode } from 'preact';
import { useEffect, useState } from 'preact/hooks';
import type { Moment } from './moment.js';
import { hrefOf, VIEWS, type Route } from './route.js';
import type { Session } from './use-feed.js';
import { grouped } from './words.js';

const TITLES = { cluster: 'Cluster', chart: 'Statecharts', messages: 'Messages' };
const THEMES = ['auto', 'light', 'dark'];
const SAMPLING_WINDOW_MS = 3000;
const MAX_SKIPS = 1000;

export function Header({
  session,
  moment,
  route,
}: {
  session: Session;
  moment: Moment;
  route: Route;
}): VNode {
  const { opening, isConnected } = session;
  const { strategy, epoch, leader, nodes, timeline, time } = moment;
  const skipped = timeline.skips
    .lastBefore(time, MAX_SKIPS)
    .reduce((sum, skip) => (time - skip.time < SAMPLING_WINDOW_MS ? sum + skip.count : sum), 0);
  const up = nodes.filter(({ liveness }) => liveness === 'up').length;
  useEffect(() => {
    document.title = `${opening.title} · Tutti inspector`;
  }, [opening.title]);
  return (
    <header>
      <h1>{opening.title}</h1>
      <nav aria-label="Views">
        {VIEWS.map((view) => (
          <a
            href={hrefOf({ ...route, view })}
            aria-current={view === route.view ? 'page' : undefined}
          >
            {TITLES[view]}
          </a>
        ))}
      </nav>
      <dl class="summary">
        <Fact name="strategy" value={strategy ?? 'none'} />
        <Fact name="epoch" value={String(epoch)} />
        <Fact name="leader" value={leader ?? 'none'} />
        <Fact name="up" value={`${up} of ${nodes.length}`} />
        {opening.unwatched > 0 && <Fact name="not watched" value={grouped(opening.unwatched)} />}
        <Fact name="payloads" value={opening.payloads ? 'shown' : 'hidden'} />
      </dl>
      {!isConnected && (
        <p class="notice" role="alert">
          The inspector has stopped. This is what it last said.
        </p>
      )}
      {skipped > 0 && (
        <p class="notice sampling">
          Sampling: {grouped(skipped)} events left out in {SAMPLING_WINDOW_MS / 1000} s
        </p>
      )}
      <ThemeChoice />
    </header>
  );
}

function Fact({ name, value }: { name: string; value: string }): VNode {
  return (
    <div>
      <dt>{name}</dt>
      <dd data-fact={name}>{value}</dd>
    </div>
  );
}

function ThemeChoice(): VNode {
  const [theme, setTheme] = useState(() => localStorage.getItem('theme') ?? 'auto');
  useEffect(() => {
    document.documentElement.dataset.theme = theme;
    localStorage.setItem('theme', theme);
  }, [theme]);
  return (
    <select
      aria-label="Theme"
      value={theme}
      onChange={({ currentTarget }) => setTheme(currentTarget.value)}
    >
      {THEMES.map((name) => (
        <option>{name}</option>
      ))}
    </select>
  );
}
