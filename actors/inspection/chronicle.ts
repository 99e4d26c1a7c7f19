import type { Question } from './probe.js';
import {
  actorOf,
  roleOf,
  type Happening,
  type Liveness,
  type NodeFacts,
  type Observation,
} from './records.js';

/** Turns one node's observations into happenings: its events, and whatever has changed. */
export class Chronicle {
  liveness: Liveness | undefined;
  private next: number | null = null;
  private sampledOut: number | undefined;
  private facts: NodeFacts | null = null;
  private readonly charts = new Set<string>();
  /** What the viewer was last told of each role, as JSON. */
  private readonly told = new Map<string, { value: string; context: string }>();

  constructor(
    private readonly node: string,
    private readonly payloads: boolean,
  ) {}

  get question(): Question {
    return { from: this.next, payloads: this.payloads, knownCharts: [...this.charts] };
  }

  /** `offsetMs` turns the node's clock into the viewer's. */
  record(observation: Observation, offsetMs: number): Happening[] {
    const { node } = this;
    const { charts, events, facts, sampledOut, missed } = observation;
    const time = observation.time + offsetMs;
    const count = missed + sampledOut - (this.sampledOut ?? sampledOut);
    this.next = observation.next;
    this.sampledOut = sampledOut;
    for (const chart of charts) this.charts.add(roleOf(chart));
    this.forgetActorsNotIn(observation);
    return [
      ...charts.map((chart): Happening => ({ kind: 'chart', time, node, chart })),
      ...events.map((event) => ({ ...event, node, time: event.time + offsetMs })),
      ...(count > 0 ? [{ kind: 'skipped', time, node, count } as const] : []),
      ...this.changedStates(observation, time),
      ...this.changedFacts('up', facts, time),
    ];
  }

  /** The node is gone, or does not answer. What was last known of it stays. */
  lose(liveness: 'down' | 'silent', time: number): Happening[] {
    return this.changedFacts(liveness, this.facts, time);
  }

  /** The node has started anew, so its counts have too. */
  startOver(next: number | null): void {
    this.next = next;
    this.sampledOut = undefined;
    this.charts.clear();
    this.told.clear();
  }

  /** Users' actors come and go without end, and one may return with another machine. */
  private forgetActorsNotIn({ states }: Observation): void {
    for (const role of this.charts) {
      if (actorOf(role) === undefined || states.some((state) => state.role === role)) continue;
      this.charts.delete(role);
      this.told.delete(role);
    }
  }

  private changedStates({ events, states }: Observation, time: number): Happening[] {
    // Steps may be sampled, so the last that was kept need not be where the role has come to.
    const steps = events.filter((event) => event.kind === 'step');
    const stepped = new Map(steps.map(({ role, value }) => [role, value]));
    return states.flatMap((state): Happening[] => {
      const [value, context] = [JSON.stringify(state.value), JSON.stringify(state.context)];
      const told = this.told.get(state.role);
      const isStepRight = JSON.stringify(stepped.get(state.role) ?? state.value) === value;
      if (isStepRight && told?.value === value && told.context === context) return [];
      this.told.set(state.role, { value, context });
      return [{ kind: 'state', time, node: this.node, ...state }];
    });
  }

  private changedFacts(liveness: Liveness, facts: NodeFacts | null, time: number): Happening[] {
    const { node } = this;
    if (liveness === this.liveness && JSON.stringify(facts) === JSON.stringify(this.facts))
      return [];
    const news = [...this.newsOfLiveness(liveness), ...this.newsIn(facts)];
    this.liveness = liveness;
    this.facts = facts;
    const notes = news.map((text): Happening => ({ kind: 'note', time, node, text }));
    return [{ kind: 'facts', time, node, liveness, facts }, ...notes];
  }

  private newsOfLiveness(liveness: Liveness): string[] {
    if (liveness === (this.liveness ?? 'up')) return [];
    return [{ up: 'is up', down: 'is down', silent: 'does not answer' }[liveness]];
  }

  private newsIn(facts: NodeFacts | null): string[] {
    const before = this.facts;
    if (!facts || !before) return [];
    const news = facts.roles.flatMap(({ name, restarts, lastFailure }) => {
      const earlier = before.roles.find((role) => role.name === name)?.restarts ?? restarts;
      return restarts > earlier ? [`restarts its ${name}: ${lastFailure ?? ''}`] : [];
    });
    if (facts.epoch > before.epoch)
      news.push(`begins epoch ${facts.epoch}, under ${facts.strategy ?? ''}`);
    if (facts.leader === this.node && before.leader !== this.node) news.push('leads');
    return news;
  }
}
