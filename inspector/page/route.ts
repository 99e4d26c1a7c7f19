import { useEffect, useState } from 'preact/hooks';

export const VIEWS = ['cluster', 'chart', 'messages'] as const;

/** What the page shows. It lives in the URL, so that links and the back button work. */
export interface Route {
  readonly view: (typeof VIEWS)[number];
  /** Absent: the leader, and the strategy's chief role. */
  readonly node?: string;
  readonly role?: string;
}

export function hrefOf({ view, node, role }: Route): string {
  return `#${new URLSearchParams({ view, ...(node && { node }), ...(role && { role }) })}`;
}

function currentRoute(): Route {
  const parts = new URLSearchParams(location.hash.slice(1));
  const view = VIEWS.find((name) => name === parts.get('view')) ?? 'cluster';
  return { view, node: parts.get('node') ?? undefined, role: parts.get('role') ?? undefined };
}

export function useRoute(): Route {
  const [route, setRoute] = useState(currentRoute);
  useEffect(() => {
    const follow = (): void => setRoute(currentRoute());
    window.addEventListener('hashchange', follow);
    return () => window.removeEventListener('hashchange', follow);
  }, []);
  return route;
}
