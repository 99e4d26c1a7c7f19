import type { Timer } from '../core/host.js';
import { hasHealthyDisk, isLagging, type NodeContext } from '../machines/context.js';
import type { EventOf } from '../machines/events.js';
import { fixedSettingsOf, listedSettings } from '../machines/founder/genesis.js';
import type { ClientReply, NodeState, OfType } from '../transport/messages.js';
import { Standing, type Member, type Roster } from '../transport/value.js';
import { blockageOf } from './blockage.js';

export type Findings = Omit<OfType<ClientReply, 'statusReply'>, 'type' | 'id'>;

/** What the connections tell of a peer that is silent. */
export interface Reach {
  readonly isUnreachable: (peer: string) => boolean;
  readonly refusalBy: (peer: string) => string | undefined;
}

/** A node whose connection is broken may just have come back, so it too gets a few heartbeats. */
const ROUNDS_FOR_THE_UNREACHABLE = 3;

/** Whether a node has answered that it keeps only its topics. */
export function isPartial({ position, digest }: NodeState): boolean {
  return position !== null && digest === null;
}

export function answerSurvey(
  node: NodeContext,
  { from, nonce, listing }: EventOf<'survey'>,
  disorder: number,
): void {
  const { epoch, ledger, holding } = node.replica;
  node.send(from, {
    type: 'report',
    nonce,
    state: {
      id: node.self,
      roles: epoch?.roles ?? [],
      position: ledger.position,
      digest: holding ? null : ledger.digest,
      epoch: epoch?.number ?? 0,
      disorder,
      storedEpoch: node.replica.storedEpoch,
      lagging: isLagging(node) || holding !== undefined,
      listing: node.directory.listing,
      healthy: hasHealthyDisk(node),
      length: node.replica.log.length,
      settings: epoch ? [] : listedSettings(node),
    },
    places:
      listing === node.directory.listing
        ? []
        : node.config.nodes.map(({ id, endpoint }) => ({ id, endpoint })),
    strategy: epoch?.record.strategy ?? node.config.ordering.strategy,
    leader: node.ordering.leader ?? null,
  });
}

/** Asks every node for its state, until all have answered or have had their time. */
export class Survey {
  readonly nonce: string;
  private readonly reports = new Map<string, EventOf<'report'>>();
  private readonly roster: Roster;
  private readonly members: readonly Member[];
  private timer: Timer | undefined;
  private rounds = 0;

  constructor(
    private readonly node: NodeContext,
    private readonly reach: Reach,
    private readonly done: (findings: Findings) => void,
  ) {
    this.nonce = node.random.id();
    this.roster = node.directory.roster;
    this.members = this.roster.members.filter(({ standing }) => standing !== Standing.REMOVED);
  }

  ask(): void {
    const { node, nonce } = this;
    const { heartbeatMs, electionTimeoutMs } = node.config.timing;
    const silent = this.silent();
    const areGone =
      this.rounds >= ROUNDS_FOR_THE_UNREACHABLE && silent.every(this.reach.isUnreachable);
    if (areGone || this.rounds++ * heartbeatMs >= electionTimeoutMs) {
      this.finish();
      return;
    }
    this.timer = node.clock.after(heartbeatMs, () => this.ask());
    node.send(silent, { type: 'survey', nonce, listing: node.directory.listing });
  }

  record(report: EventOf<'report'>): void {
    this.reports.set(report.from, report);
    if (this.reports.size === this.members.length) this.finish();
  }

  cancel(): void {
    this.timer?.cancel();
  }

  private silent(): string[] {
    return this.members.map(({ id }) => id).filter((id) => !this.reports.has(id));
  }

  private finish(): void {
    this.cancel();
    const { config, replica } = this.node;
    const reports = [...this.reports.values()];
    const epoch = Math.max(0, ...reports.map(({ state }) => state.epoch ?? 0));
    const current = reports.filter(({ state }) => state.epoch === epoch);
    const followers = (id: string): number => current.filter(({ leader }) => leader === id).length;
    // A deposed leader claims the title until it notices, so the better followed one is named.
    const claimants = current.filter(({ from, leader }) => leader === from).map(({ from }) => from);
    const [leader = null] = claimants.sort((left, right) => followers(right) - followers(left));
    const nodes = this.members.map(({ id, roles }): NodeState => {
      return (
        this.reports.get(id)?.state ?? {
          id,
          roles: [...roles],
          position: null,
          digest: null,
          epoch: null,
          disorder: null,
          storedEpoch: null,
          lagging: null,
          listing: null,
          healthy: null,
          length: null,
          settings: [],
        }
      );
    });
    const strategy = current[0]?.strategy ?? config.ordering.strategy;
    const { roster } = this;
    const isInformed =
      replica.epoch?.number === epoch && roster.since === this.node.directory.since;
    const settings = isInformed && replica.epoch ? fixedSettingsOf(replica.epoch.record) : [];
    const [reigns, actors] = [[...replica.reigns], replica.registry.size];
    const strays = current
      .flatMap(({ places }) => places)
      .filter(({ id, endpoint }) => endpoint !== (this.node.directory.endpointOf(id) ?? endpoint));
    const foreign = this.node.peers.foreign();
    this.done({
      strategy,
      epoch,
      leader,
      nodes,
      settings,
      reigns,
      roster,
      actors,
      strays,
      foreign,
      blockage: blockageOf({ ...this.reach, node: this.node, epoch, states: nodes }),
    });
  }
}
