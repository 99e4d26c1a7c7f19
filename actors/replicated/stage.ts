// The actors that a node hosts for its program, and its candidacies. It outlasts the node's roles and
// its replica, which may be loaded afresh, so that what the program holds stays good.
import type { AnyActorLogic, InspectionEvent } from 'xstate';
import type { ClusterConfig } from '../../core/cluster.js';
import { TuttiError } from '../../core/errors.js';
import type { Clock, Host } from '../../core/host.js';
import type { Logger } from '../../core/logger.js';
import { quote } from '../../core/text.js';
import { isServing, type NodeContext } from '../../machines/context.js';
import type { NodeEvent } from '../../machines/events.js';
import type { RecordOf, Verdict } from '../../machines/registry/records.js';
import { Registry, type RegistryListener } from '../../machines/registry/registry.js';
import type { Batch } from '../../transport/batch.js';
import type { RegistryRecord } from '../../transport/messages.js';
import type { Divergence } from './api.js';
import { Courier } from './courier.js';
import { Elections } from './elections.js';
import { closed, deleted } from './errors.js';
import { Hosted, type Stagehand } from './hosted.js';
import { aMoment } from './patience.js';

const CLOSING_GRACE_MS = 2000;

export interface StageOptions {
  readonly host: Pick<Host, 'clock' | 'random'>;
  readonly config: ClusterConfig;
  readonly self: string;
  readonly logger: Logger;
  /** Absent while the node recovers. */
  readonly node: () => NodeContext | undefined;
  readonly divergence: (event: Divergence) => void;
}

export class Stage implements Stagehand, RegistryListener {
  readonly self: string;
  readonly session: string;
  readonly clock: Clock;
  readonly logger: Logger;
  readonly courier: Courier;
  readonly elections: Elections;
  registry = new Registry();
  watcher: ((name: string, microstep: InspectionEvent) => void) | undefined;
  /** By id. */
  readonly hosted = new Map<number, Hosted>();
  /** The upgrades that this node waits to make. Their actors' owners must be watched too. */
  readonly upgrades = new Set<{ readonly name: string }>();
  /** Until the program first asks for anything, it costs nothing. */
  isInUse = false;
  closure: TuttiError | undefined;
  private cluster: string | undefined;
  private readonly due = new Set<Hosted>();
  /** The owned actors that have taken a step since the last sweep, and before that. */
  private active = new Set<Hosted>();
  private resting = new Set<Hosted>();
  private owners: Set<string> | undefined;

  constructor(readonly options: StageOptions) {
    const { host, config, self, node } = options;
    this.self = self;
    this.session = `${self}-${host.random.id()}`;
    this.clock = host.clock;
    this.logger = options.logger;
    this.courier = new Courier({
      session: this.session,
      clock: host.clock,
      retryMs: 2 * config.timing.heartbeatMs,
      node,
    });
    this.elections = new Elections(this);
  }

  /** The other sessions whose death would hold up this one. */
  get watched(): string[] {
    this.owners ??= new Set([...this.hosted.values()].flatMap(({ keepers }) => keepers));
    const awaited = [...this.upgrades].flatMap(
      ({ name }) => this.registry.byName.get(name)?.hosts[0] ?? [],
    );
    return [...new Set([...this.owners, ...awaited, ...this.elections.leaders])].filter(
      (session) => session !== this.session,
    );
  }

  use(): void {
    if (this.closure) throw this.closure;
    if (this.isInUse) return;
    this.isInUse = true;
    this.courier.followNode();
    this.options.node()?.tell({ type: 'staged' });
  }

  /** The node has loaded its state, perhaps further on than before, or as a new cluster's. */
  attach({ replica }: NodeContext): void {
    this.registry.listener = undefined;
    this.registry = replica.registry;
    this.registry.listener = this;
    if (this.cluster !== undefined && this.cluster !== replica.epoch?.record.cluster) {
      const lost = new TuttiError(
        'WRONG_CLUSTER',
        'the cluster lost its majority and has formed anew, with no actors.',
      );
      this.cluster = undefined;
      this.endAll(lost);
      this.courier.forgetCluster(lost);
    }
    if (!this.isInUse) return;
    for (const hosted of [...this.hosted.values()])
      hosted.follow(this.registry.byId.get(hosted.id));
    for (const { id, hosts } of this.registry.byId.values())
      if (hosts.includes(this.session)) this.releaseIfUnhosted(id);
    this.owners = undefined;
    this.elections.review();
    this.answerDoubt();
  }

  observe(node: NodeContext, event: NodeEvent): void {
    if (!this.isInUse) return;
    this.cluster ??= node.replica.epoch?.record.cluster;
    if (event.type === 'settled' && event.sender === this.session) this.courier.noteSettled(event);
    else if (event.type === 'orderingChanged' || event.type === 'progress')
      this.courier.followNode();
  }

  /** Throws if the machine cannot take up the actor's state. */
  host({ name, seed }: RecordOf<'open'>, logic: AnyActorLogic): Hosted | undefined {
    const entry = this.registry.byName.get(name);
    if (!entry) return undefined;
    const hosted = new Hosted(this, entry, logic);
    this.hosted.set(entry.id, hosted);
    if (entry.seed === seed) hosted.noteTimers([], true);
    hosted.noteHosts();
    for (const session of hosted.keepers) this.owners?.add(session);
    return hosted;
  }

  applied(record: RegistryRecord, verdict: Verdict, batch: Batch, offset: number): void {
    const isOwn = batch.sender === this.session;
    if (verdict === 'done' && this.isInUse) this.take(record, isOwn);
    if (!isOwn) return;
    this.courier.noteApplied(batch, offset, verdict);
    // Whoever asked may have given up, and an owner that hosts nothing would hold up the actor.
    const opened =
      record.type === 'open' && verdict === 'done' && this.registry.byName.get(record.name);
    if (opened) this.releaseIfUnhosted(opened.id);
  }

  sessionsChanged(): void {
    this.owners = undefined;
    for (const hosted of [...this.hosted.values()]) hosted.noteHosts();
    this.elections.review();
  }

  attendTo(hosted: Hosted): void {
    if (this.due.size === 0) this.clock.defer(() => this.attend());
    this.due.add(hosted);
  }

  noteActivity(hosted: Hosted): void {
    this.active.add(hosted);
  }

  forget(hosted: Hosted): void {
    this.hosted.delete(hosted.id);
    this.owners = undefined;
  }

  releaseIfUnhosted(id: number): void {
    if (!this.hosted.has(id))
      this.courier.insist({ type: 'release', id }, () => !this.hosted.has(id));
  }

  /** Stores, or has the hosts compare, the actors that have come to rest. */
  sweep(): void {
    const { active, resting } = this;
    this.active = new Set();
    this.resting = new Set(active);
    for (const hosted of resting)
      if (!active.has(hosted) && !hosted.rest()) this.resting.add(hosted);
  }

  withinLimit(what: string, text: string): string {
    const limit = this.options.config.limits.maxMessageBytes;
    if (3 * text.length <= limit || Buffer.byteLength(text) <= limit) return text;
    const message = `${what} has ${Buffer.byteLength(text)} bytes and the limit is ${limit}; raise limits.maxMessageSize in the cluster file.`;
    throw new TuttiError('MESSAGE_TOO_LARGE', message);
  }

  diverged(event: Divergence): void {
    this.logger.error(
      `Actor ${quote(event.actor)} has another state here than was stored for it. Its machine is not deterministic, or its code differs without a new version.`,
      { steps: event.steps },
    );
    this.options.divergence(event);
  }

  /** Leaves checkpoints that an upgrade can start from, and its work to the next hosts. */
  async close(failure: TuttiError | undefined): Promise<void> {
    // What is due starts while the program can still use the node.
    if (!failure) this.attend();
    const closure = (this.closure = failure ?? closed());
    const canSend = (): boolean => {
      const node = this.options.node();
      return node !== undefined && isServing(node);
    };
    const began = this.clock.now();
    const leftMs = (): number => Math.max(0, CLOSING_GRACE_MS - (this.clock.now() - began));
    const isPerforming = (): boolean => [...this.hosted.values()].some((each) => each.isPerforming);
    if (this.isInUse && !failure) {
      await this.courier.drain(leftMs());
      this.attend();
      while (isPerforming() && leftMs() > CLOSING_GRACE_MS / 2) await aMoment(this.clock);
    }
    this.attend();
    const mayQuit = !failure && this.registry.sessions.has(this.session) && canSend();
    if (mayQuit) for (const hosted of this.hosted.values()) hosted.rest(true);
    this.endAll(closure);
    if (mayQuit) {
      this.courier.insist({ type: 'quit' });
      await this.courier.drain(leftMs());
    }
    this.courier.close(closure);
  }

  private take(record: RegistryRecord, isOwn: boolean): void {
    const hosted = 'id' in record && record.id !== null ? this.hosted.get(record.id) : undefined;
    if (record.type === 'step')
      hosted?.noteStep(record, isOwn || !this.options.node()?.replica.isCatchingUp);
    else if (record.type === 'performed') hosted?.notePerformed();
    else if (record.type === 'checkpoint') hosted?.noteCheckpoint(isOwn);
    else if (record.type === 'audit') hosted?.noteAudit(record);
    else if (record.type === 'erase') hosted?.end(deleted(hosted.name));
    else if (record.type === 'doubt') this.answerDoubt();
    else if (record.type === 'stand' || record.type === 'resign') this.elections.review();
    else if (record.type === 'freeze' && hosted) {
      this.owners = undefined;
      this.attendTo(hosted);
      this.noteActivity(hosted);
    } else if (hosted) {
      this.owners = undefined;
      hosted.noteHosts();
    }
  }

  private attend(): void {
    const due = [...this.due];
    this.due.clear();
    for (const hosted of due) hosted.attend();
  }

  private answerDoubt(): void {
    const isDoubted = (): boolean => (this.registry.sessions.get(this.session)?.doubt ?? 0) > 0;
    if (isDoubted()) this.courier.insist({ type: 'answer' }, isDoubted);
  }

  private endAll(reason: TuttiError): void {
    for (const hosted of [...this.hosted.values()]) hosted.end(reason);
    this.elections.endAll(reason);
  }
}
