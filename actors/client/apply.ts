// Makes a running cluster match a file. New nodes first join only to copy the log; once those that
// are to vote have caught up, one epoch makes the whole change. Each request names the epoch that it
// is to end, so one that arrives late, after someone else's change, undoes nothing.
import type { ClusterConfig } from '../../core/cluster.js';
import { TuttiError } from '../../core/errors.js';
import type { Clock } from '../../core/host.js';
import type { Tuning } from '../../core/tuning.js';
import { acceptorsIn } from '../../machines/directory.js';
import { majorityOf } from '../../machines/epoch.js';
import { differences, fixedSettingsOf } from '../../machines/founder/genesis.js';
import { describeOrdering } from '../../machines/plan.js';
import { presentOrdering } from '../../machines/reigns.js';
import { describeChanges } from '../../machines/usher/changes.js';
import { isUnilateral } from '../../ordering/strategies.js';
import type { ClientRequest, NodeState, OfType, Ordering } from '../../transport/messages.js';
import type { Member, Roster } from '../../transport/value.js';
import type { Findings } from '../survey.js';
import { planFor, type Plan, type Scope } from './plan.js';

const TIMEOUT_MS = 30_000;

export interface ApplyOptions {
  readonly scope?: Scope;
  readonly dryRun?: boolean;
  /** Called once, before anything is changed. */
  readonly onPlan?: (plan: Plan) => void;
  /** Called while new nodes have yet to catch up. */
  readonly onWait?: (nodes: readonly string[]) => void;
}

export interface Operation extends ApplyOptions {
  readonly clock: Clock;
  readonly config: ClusterConfig;
  readonly tuning: Tuning;
  readonly survey: () => Promise<Findings>;
  readonly ask: (request: OfType<ClientRequest, 'apply'>) => void;
}

export interface ApplyResult {
  /** The cluster's ordering before, if it had to change. */
  readonly from: string | undefined;
  readonly epoch: number;
}

function mostAcceptors({ roster, nodes }: Findings, test: (state: NodeState) => boolean): boolean {
  const acceptors = acceptorsIn(roster);
  const passing = nodes.filter(
    (state) => acceptors.includes(state.id) && state.roles.includes('acceptor') && test(state),
  );
  return passing.length >= majorityOf(acceptors.length);
}

/** A node that hears only a minority may not know of later changes. */
function isCurrent(findings: Findings): boolean {
  return (
    findings.settings.length > 0 && mostAcceptors(findings, ({ epoch }) => epoch === findings.epoch)
  );
}

/** The first epoch from `start` on that had the ordering, though another may have it no more. */
function firstEpochWith({ reigns }: Findings, wanted: Ordering, start: number): number | undefined {
  const reign = reigns.find(({ ordering }, at) => {
    return ordering === describeOrdering(wanted) && (reigns[at + 1]?.since ?? Infinity) > start;
  });
  return reign && Math.max(start, reign.since);
}

/** Each node gives the endpoints of its own file, so a move shows only in the former ones. */
function records(roster: Roster, members: readonly Member[]): boolean {
  const unplaced = (all: readonly Member[]): Member[] =>
    all.map((member) => ({
      ...member,
      domain: member.domain,
      endpoint: member.formerEndpoints.join(),
      clientEndpoint: '',
    }));
  return (
    roster.since > 0 &&
    describeChanges({ members: unplaced(roster.members) }, unplaced(members)).length === 0
  );
}

export async function apply(operation: Operation): Promise<ApplyResult> {
  const { clock, config, survey, scope = { ordering: true, nodes: true } } = operation;
  const deadline = clock.now() + TIMEOUT_MS;
  let findings = await survey();
  for (; !isCurrent(findings); findings = await nextLook(operation)) {
    if (clock.now() <= deadline) continue;
    throw new TuttiError(
      'TIMEOUT',
      'nothing was applied; a majority of the acceptors must be running.',
    );
  }
  const fixed = differences(fixedSettingsOf({ ...operation.tuning, ...config }), findings.settings);
  if (fixed.length > 0) {
    const message = `the file differs from the cluster in what cannot be changed: ${fixed.join('; ')}.`;
    throw new TuttiError('INCOMPATIBLE', message);
  }
  const plan = planFor(findings, config, scope);
  operation.onPlan?.(plan);
  const epoch = operation.dryRun
    ? findings.epoch
    : await new Change(operation, plan, findings).make();
  return { from: plan.swap?.from, epoch };
}

async function nextLook({ clock, config, survey }: Operation): Promise<Findings> {
  await new Promise<void>((resolve) => clock.after(config.timing.heartbeatMs / 2, resolve));
  return survey();
}

class Change {
  private deadline: number;
  /** The epochs in which the ordering and the nodes became as planned. */
  private swappedIn: number | undefined;
  private changedIn: number | undefined;
  private copied = 0;
  private awaited: readonly string[] = [];

  constructor(
    private readonly operation: Operation,
    private readonly plan: Plan,
    private readonly start: Findings,
  ) {
    this.deadline = operation.clock.now() + TIMEOUT_MS;
    if (!plan.swap) this.swappedIn = start.epoch;
    if (!plan.nodes) this.changedIn = start.epoch;
  }

  /** Resolves with the epoch from which the cluster is as planned. */
  async make(): Promise<number> {
    for (let findings = this.start; ; findings = await nextLook(this.operation)) {
      const isLate = this.operation.clock.now() > this.deadline;
      const isInformed = findings.settings.length > 0 && findings.epoch >= this.start.epoch;
      if (isInformed) this.noteHeadway(findings);
      const goal = Math.max(this.swappedIn ?? Infinity, this.changedIn ?? Infinity);
      // Until then the nodes that were removed may have the only copy of the log's end.
      const since = this.plan.nodes ? goal : findings.roster.since;
      const hasNewRoster =
        !this.plan.nodes || findings.roster.since >= (this.changedIn ?? Infinity);
      const isHeld =
        since === 0 ||
        (hasNewRoster && mostAcceptors(findings, ({ storedEpoch }) => (storedEpoch ?? 0) >= since));
      const isKnown = findings.nodes.every(({ epoch }) => (epoch ?? goal) >= goal);
      if (goal < Infinity && isHeld && (isKnown || isLate)) return goal;
      if (isLate) throw new TuttiError('TIMEOUT', this.explainDelay(goal < Infinity, findings));
      if (isInformed && goal === Infinity) this.askForNext(findings);
    }
  }

  private noteHeadway(findings: Findings): void {
    const { plan, start } = this;
    const { roster } = findings;
    if (plan.swap) this.swappedIn ??= firstEpochWith(findings, plan.swap.to, start.epoch);
    if (!plan.nodes || this.changedIn !== undefined || roster.since <= start.epoch) return;
    if (records(roster, plan.nodes.target)) this.changedIn = roster.since;
    else if (!records(roster, plan.nodes.staging)) {
      throw new TuttiError(
        'INCOMPATIBLE',
        'someone else has changed the nodes meanwhile; look at the plan again.',
      );
    }
  }

  private askForNext(findings: Findings): void {
    const { operation, plan } = this;
    const ask = (ordering: Ordering | null, members: readonly Member[] | undefined): void =>
      operation.ask({
        type: 'apply',
        epoch: findings.epoch,
        ordering,
        roster: members ? { since: 0, members } : null,
      });
    const nodes = this.changedIn === undefined ? plan.nodes : undefined;
    const ordering = this.swappedIn === undefined ? plan.swap?.to : undefined;
    // An actor may have been made since the plan.
    if (ordering && findings.actors > this.start.actors)
      planFor(findings, operation.config, { ordering: true, nodes: false });
    if (nodes && nodes.awaited.length > 0 && !records(findings.roster, nodes.staging))
      ask(null, nodes.staging);
    else if (!nodes || this.haveCaughtUp(nodes.awaited, findings))
      ask(ordering ?? null, nodes?.target);
  }

  /** A long log takes long to copy, so the time counts from the last headway. */
  private haveCaughtUp(ids: readonly string[], { nodes, epoch }: Findings): boolean {
    const behind = nodes.filter(
      (state) => ids.includes(state.id) && (state.epoch !== epoch || state.lagging),
    );
    const copied = behind.reduce(
      (sum, state) => sum + (state.position ?? 0) + (state.epoch ?? 0),
      0,
    );
    if (copied !== this.copied) this.deadline = this.operation.clock.now() + TIMEOUT_MS;
    this.copied = copied;
    this.awaited = behind.map(({ id }) => id);
    if (behind.length > 0) this.operation.onWait?.(this.awaited);
    return behind.length === 0;
  }

  private explainDelay(hasHappened: boolean, { nodes, reigns }: Findings): string {
    if (hasHappened) {
      return 'the change is decided, but a majority of the acceptors have not stored it; keep the removed nodes running, and apply again.';
    }
    if (this.awaited.length > 0) {
      return `${this.awaited.join(', ')} must be running and have the log first; start ${this.awaited.length > 1 ? 'them' : 'it'}, and apply again. No roles have changed.`;
    }
    const what = this.plan.nodes ? 'change' : 'swap';
    const down = nodes.filter(({ position }) => position === null).map(({ id }) => id);
    const need =
      down.length > 0 && isUnilateral(presentOrdering(reigns))
        ? `under uniform: false it needs every node, and ${down[0] ?? ''} does not answer. Start that, or remove it from the file`
        : 'a majority of the acceptors must be running';
    return `the ${what} has not happened, though it still may; ${need}.`;
  }
}
