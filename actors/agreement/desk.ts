// A node's side of agreement. It outlasts the node's roles and its replica, as the stage does. It is
// apart from that because every node must respond to a challenge, whatever its program uses.
import type { NodeConfig } from '../../core/cluster.js';
import { TuttiError } from '../../core/errors.js';
import type { Clock } from '../../core/host.js';
import { isServing, type NodeContext } from '../../machines/context.js';
import type { NodeEvent } from '../../machines/events.js';
import type { Replica } from '../../machines/member/replica.js';
import { Agreements, Scope, type AgreementListener } from '../../machines/registry/agreements.js';
import type { AgreementRecord, Verdict } from '../../machines/registry/records.js';
import type { StoredView } from '../../machines/registry/views.js';
import type { Batch } from '../../transport/batch.js';
import type { KeyedValue } from '../../transport/value.js';
import { Courier, type Answer } from '../replicated/courier.js';
import { closed } from '../replicated/errors.js';
import { FOR_GOOD, type Patience } from '../replicated/patience.js';
import type { StageOptions } from '../replicated/stage.js';
import { givenTopics } from './errors.js';
import type { Membership } from './membership.js';
import { Waits, type Office } from './waits.js';

const CLOSING_GRACE_MS = 2000;

export interface DeskOptions extends Pick<StageOptions, 'host' | 'config' | 'self' | 'node'> {
  readonly session: string;
}

export class Desk implements Office, AgreementListener {
  readonly self: string;
  readonly clock: Clock;
  readonly waits: Waits;
  table = new Agreements();
  membership: Membership | undefined;
  isJoining = false;
  /** Set once the node is stopping. */
  closure: TuttiError | undefined;
  /** The run of each awaited node that answered the latest hail, and how many calls had begun by that. */
  readonly runs = new Map<string, { readonly session: string; readonly calls: number }>();
  /** By key, the record of each fast decision that this node has seen and its log has not. */
  readonly unlogged = new Map<string, AgreementRecord>();
  private readonly courier: Courier;
  private replica: Replica | undefined;
  /** The types of the records that `tidy` has on their way. */
  private readonly chores = new Set<string>();
  private isStirred = false;

  constructor(readonly options: DeskOptions) {
    const { host, config, self, session, node } = options;
    this.self = self;
    this.clock = host.clock;
    const retryMs = 2 * config.timing.heartbeatMs;
    this.courier = new Courier({ session, clock: host.clock, retryMs, node });
    this.waits = new Waits(this);
  }

  get seemsOrdered(): boolean {
    return this.replica?.epoch?.isTotal !== false;
  }

  /** That of the last message before the record that is being applied. */
  get position(): number {
    return this.replica?.ledger.position ?? 0;
  }

  /** The cluster's roster may give it topics that its file does not. */
  get hasTopics(): boolean {
    const { config, node } = this.options;
    const isListed = ({ id, topics }: NodeConfig): boolean => id === this.self && !!topics;
    return config.nodes.some(isListed) || node()?.config.nodes.some(isListed) === true;
  }

  get hasBusiness(): boolean {
    const isBusy = !this.waits.isEmpty || !this.courier.isIdle || this.membership !== undefined;
    return isBusy || this.dueChores().length > 0;
  }

  /** The node has loaded its state, perhaps further on than before, or as a new cluster's. */
  attach({ replica }: NodeContext, isClusterLost: boolean): void {
    this.table.listener = undefined;
    this.replica = replica;
    this.table = replica.registry.agreements;
    this.table.listener = this;
    if (isClusterLost) this.forgetCluster();
    for (const key of this.unlogged.keys())
      if (!this.table.takesPicks(key)) this.unlogged.delete(key);
    this.membership?.noteReload(this.table.group);
    this.stir();
  }

  observe(event: NodeEvent): void {
    if (this.courier.isIdle) return;
    if (event.type === 'settled' && event.sender === this.options.session)
      this.courier.noteSettled(event);
    else if (event.type === 'orderingChanged' || event.type === 'progress')
      this.courier.followNode();
  }

  post(
    record: AgreementRecord,
    patience: Patience,
    then: (end: Answer | TuttiError) => void,
  ): void {
    if (this.courier.isIdle) this.courier.followNode();
    try {
      this.courier.send(record, patience, then, then);
    } catch (error) {
      then(error as TuttiError);
    }
    this.stir();
  }

  /** Has the roles look at their work, once a turn. */
  stir(): void {
    if (this.isStirred || !this.hasBusiness) return;
    this.isStirred = true;
    this.clock.defer(() => {
      this.isStirred = false;
      if (!this.closure) this.tidy();
      this.options.node()?.tell({ type: 'engaged' });
    });
  }

  pulse(): void {
    this.courier.pulse();
    this.waits.advanceAll();
    if (!this.closure) this.tidy();
  }

  /** From all for which this node waits on it. */
  exclude(node: string, challenge: number): void {
    this.waits.suspect(node, challenge);
    if (!this.membership || this.table.group.sinceOf(node) === undefined) return;
    const record = { node, scope: Scope.GROUP, key: '', challenge };
    this.post({ type: 'agreement.exclude', ...record }, FOR_GOOD, () => undefined);
  }

  applied(record: AgreementRecord, verdict: Verdict, batch: Batch, offset: number): void {
    if (record.type === 'agreement.propose' && verdict === 'done') this.unlogged.delete(record.key);
    if ('key' in record) this.waits.answer(record.key);
    if (batch.sender === this.options.session) this.courier.noteApplied(batch, offset, verdict);
    if (record.type === 'agreement.forget' && this.table.isCluttered)
      this.options.node()?.tell({ type: 'cluttered' });
    this.stir();
  }

  installed(view: StoredView): void {
    this.membership?.install(view, this.position, this.seemsOrdered);
  }

  epochBegan(carried: readonly KeyedValue[]): void {
    this.unlogged.clear();
    for (const { key } of carried) this.waits.answer(key);
    if (!this.waits.isEmpty) this.clock.defer(() => this.waits.advanceAll());
    this.stir();
  }

  /** Gives what is on its way a moment to arrive, and leaves the group. */
  async close(failure: TuttiError | undefined): Promise<void> {
    const closure = failure ?? closed();
    this.membership?.end(failure ?? 'left');
    const node = this.options.node();
    if (!failure && node && isServing(node) && this.hasBusiness) {
      this.tidy();
      await this.courier.drain(CLOSING_GRACE_MS);
    }
    this.waits.close(closure);
    this.courier.close(closure);
  }

  /** Responds to a challenge, and takes out of the group a membership that nobody here has. */
  private dueChores(): AgreementRecord[] {
    const { self: node, table, membership } = this;
    const due: AgreementRecord[] = [];
    const since = table.group.sinceOf(node);
    if (since !== undefined && !membership) due.push({ type: 'agreement.leave', node, since });
    if (table.challenges.has(node)) due.push({ type: 'agreement.respond', node });
    return this.seemsOrdered ? due.filter(({ type }) => !this.chores.has(type)) : [];
  }

  private tidy(): void {
    const { membership, table, self } = this;
    // A node that copies the log anew also passes through rosters from before it joined.
    if (membership && table.group.sinceOf(self) === membership.since && this.hasTopics)
      membership.end(givenTopics(self));
    for (const record of this.dueChores()) {
      this.chores.add(record.type);
      this.post(record, FOR_GOOD, () => this.chores.delete(record.type));
    }
  }

  private forgetCluster(): void {
    const lost = new TuttiError(
      'WRONG_CLUSTER',
      'the cluster lost its majority and has formed anew, with nothing agreed.',
    );
    this.membership?.end(lost);
    this.waits.failAll(lost);
    this.courier.forgetCluster(lost);
  }
}
