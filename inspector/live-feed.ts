import { actorOf, roleOf, type Happening, type HappeningOf } from '../actors/inspection/records.js';
import type { ClusterConfig, NodeConfig } from '../core/cluster.js';
import type { Host, Timer } from '../core/host.js';
import type { Feed, Opening, Update } from './feed.js';
import { Watcher } from './watcher.js';

const POLL_MS = 250;
/** Answers to one round of questions are gathered for so long, and go out as one update. */
const GATHER_MS = 30;
const KEPT_CHARTS = 2048;

export interface LiveOptions {
  readonly host: Pick<Host, 'clock' | 'network' | 'random'>;
  readonly config: ClusterConfig;
  readonly nodes: readonly NodeConfig[];
  readonly payloads: boolean;
  /** Told when a node refuses to be watched. */
  readonly complain?: (text: string) => void;
}

/** Watches a running cluster, but only while some page follows it. */
export class LiveFeed implements Feed {
  readonly opening: Opening;
  private readonly listeners = new Set<(update: Update) => void>();
  /** The latest word on each node and role. */
  private readonly present = new Map<string, Happening>();
  private readonly charts = new Map<string, HappeningOf<'chart'>>();
  private watchers: Watcher[] = [];
  private gathered: Happening[] = [];
  private timer: Timer | undefined;

  constructor(private readonly options: LiveOptions) {
    const { config, nodes, payloads } = options;
    const unwatched = config.nodes.length - nodes.length;
    const ids = nodes.map(({ id }) => id);
    this.opening = { mode: 'live', title: config.name, nodes: ids, unwatched, payloads };
  }

  catchUp(): Update {
    const present = [...this.present.values()].sort((left, right) => left.time - right.time);
    return {
      time: this.options.host.clock.now(),
      happenings: [...this.charts.values(), ...present],
    };
  }

  chart(role: string): HappeningOf<'chart'> | undefined {
    return this.charts.get(role);
  }

  follow(listener: (update: Update) => void): () => void {
    if (this.listeners.add(listener).size === 1) this.start();
    return () => {
      if (this.listeners.delete(listener) && this.listeners.size === 0) this.stop();
    };
  }

  private start(): void {
    const tell = (happenings: readonly Happening[]): void => void this.gathered.push(...happenings);
    this.watchers = this.options.nodes.map((node) => new Watcher({ ...this.options, node, tell }));
    this.poll();
  }

  private stop(): void {
    this.timer?.cancel();
    for (const watcher of this.watchers.splice(0)) watcher.close();
    this.present.clear();
    this.gathered = [];
  }

  private poll(): void {
    const { clock } = this.options.host;
    for (const watcher of this.watchers) watcher.poll();
    this.timer = clock.after(GATHER_MS, () => {
      this.timer = clock.after(POLL_MS - GATHER_MS, () => this.poll());
      this.publish();
    });
  }

  private publish(): void {
    const update = { time: this.options.host.clock.now(), happenings: this.gathered.splice(0) };
    for (const happening of update.happenings) this.remember(happening);
    for (const listener of this.listeners) listener(update);
    if (this.charts.size > KEPT_CHARTS) this.forgetActors();
  }

  /** Users' actors come and go without end. */
  private forgetActors(): void {
    const all = [...this.present];
    const roles = all.flatMap(([, each]) =>
      each.kind === 'facts' ? (each.facts?.roles ?? []) : [],
    );
    const shown = new Set(roles.map(({ name }) => name));
    const isGone = (role: string): boolean => actorOf(role) !== undefined && !shown.has(role);
    for (const [key, each] of all)
      if ('role' in each && isGone(each.role)) this.present.delete(key);
    for (const role of this.charts.keys()) if (isGone(role)) this.charts.delete(role);
  }

  private remember(happening: Happening): void {
    const { kind, node } = happening;
    if (kind === 'chart') this.charts.set(roleOf(happening.chart), happening);
    else if (kind === 'facts') this.present.set(node, happening);
    else if (kind === 'state') this.present.set(`${node} ${happening.role}`, happening);
    else if (kind === 'step') {
      const keys = [`${node} ${happening.role} step`, `${node} ${happening.role} move`];
      for (const key of happening.moved ? keys : keys.slice(0, 1)) this.present.set(key, happening);
    }
  }
}
