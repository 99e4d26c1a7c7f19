import { createActor, type Actor, type InspectionEvent } from 'xstate';
import type { ClusterConfig, NodeConfig } from '../core/cluster.js';
import { describeError, TuttiError } from '../core/errors.js';
import type { Host } from '../core/host.js';
import type { Logger } from '../core/logger.js';
import { printable } from '../core/text.js';
import type { Tuning } from '../core/tuning.js';
import { Publisher } from '../dissemination/publisher.js';
import type { NodeContext, Run } from '../machines/context.js';
import type { EventOf, NodeEvent } from '../machines/events.js';
import type { Replica } from '../machines/member/replica.js';
import { rolesOfEpoch } from '../ordering/epochs.js';
import { plannerFor } from '../ordering/strategies.js';
import { Reason, type Refusal } from '../transport/frame.js';
import { Mesh } from '../transport/mesh.js';
import type { PeerMessage } from '../transport/messages.js';
import { bidder } from './agreement/bidder.js';
import { Desk } from './agreement/desk.js';
import { sentry } from './agreement/sentry.js';
import type { Disorder } from './api.js';
import { chartClock } from './chart-clock.js';
import { Dispatcher } from './dispatcher.js';
import { Gateway } from './gateway.js';
import { Probe } from './inspection/probe.js';
import type { Monitor, Vitals } from './monitor.js';
import { createNodeContext } from './node-context.js';
import { NOTARY, rolesOfNode } from './node-roles.js';
import { fromOutsider } from './outsiders.js';
import type { Divergence } from './replicated/api.js';
import { Stage } from './replicated/stage.js';
import { warden } from './replicated/warden.js';
import { Router } from './router.js';
import { Store, type Origin } from './store.js';
import { supervisor } from './supervisor.js';

export interface RuntimeOptions {
  readonly host: Host;
  readonly config: ClusterConfig;
  readonly self: NodeConfig;
  readonly tuning: Tuning;
  readonly logger: Logger;
  readonly inspect?: (event: InspectionEvent) => void;
  readonly monitor?: Monitor;
  /** For the simulator, which looks into a node without a connection to it. */
  readonly exposeProbe?: (probe: Probe) => void;
  readonly disorder: (event: Disorder) => void;
  readonly divergence: (event: Divergence) => void;
  /** Called once, when the node cannot go on. It must then be closed. */
  readonly fail: (error: TuttiError) => void;
}

function mustRestart({ type }: Origin): TuttiError {
  const advice =
    'and its files were set aside. Start the node again, and it will copy the log from its peers.';
  return type === 'outgrown'
    ? new TuttiError(
        'UNAVAILABLE',
        `the node has come to need more than the topics that it kept, ${advice}`,
      )
    : new TuttiError(
        'DATA_DAMAGED',
        `the data folder was found to be stale or damaged while the node ran, ${advice}`,
      );
}

/** Wires one node together: its disk, its sockets, and its roles under the supervisor. */
export class Runtime {
  readonly stage: Stage;
  readonly desk: Desk;
  private readonly dispatcher = new Dispatcher((error) => this.fail(error));
  private readonly store: Store;
  private readonly mesh: Mesh;
  private readonly gateway: Gateway;
  private readonly root: Actor<typeof supervisor>;
  private readonly router: Router;
  private readonly probe: Probe;
  private readonly run: Run;
  private loading = Promise.resolve();
  private handedOver: (() => void) | undefined;
  private isLeaving = false;
  private isHalted = false;
  private failure: TuttiError | undefined;

  constructor(private readonly options: RuntimeOptions) {
    const { host, config, logger, inspect, monitor } = options;
    const { id } = options.self;
    const fail = (error: unknown): void => this.fail(error);
    this.run = { id: Number.parseInt(host.random.id().slice(-8), 16), isVouchedFor: false };
    this.store = new Store({ ...options, id, fail, setAside: () => monitor?.note('startOver') });
    const shared = {
      host,
      self: id,
      affiliation: this.store,
      failed: fail,
      refused(text: string): void {
        monitor?.note('refusal');
        logger.warn(`Refused a connection: ${printable(text)}.`);
      },
    };
    this.mesh = new Mesh({
      ...shared,
      config,
      run: this.run.id,
      mileage: () => this.store.mileage(this.run.id),
      sighted: (peer, mileage) => this.node?.sightings.note(peer, mileage),
      endpointOf: (peer) => this.store.directory.endpointOf(peer),
      receive: (from, message) => this.receive(from, message),
      down: (peer) => this.node?.tell({ type: 'peerDown', peer }),
      refusedBy: (peer, refusal) => this.noteRefusal(peer, refusal),
      conflict: (peer, text) => void logger.warn(`The file of node "${peer}" differs: ${text}.`),
    });
    this.stage = new Stage({ ...options, self: id, node: () => this.node });
    this.desk = new Desk({ ...this.stage.options, session: `${this.stage.session}+` });
    const input = { desk: this.desk };
    const watches = [
      { machine: warden, input: { stage: this.stage } },
      { machine: sentry, input },
    ];
    this.root = createActor(supervisor, {
      clock: chartClock(host.clock, this.dispatcher),
      inspect,
      input: {
        clock: host.clock,
        logger,
        rolesOfNode: (node) =>
          node.run.isVouchedFor ? [...rolesOfNode(node), ...watches] : [NOTARY],
        rolesOfEpoch: (node, epoch) => [
          ...rolesOfEpoch(node, epoch),
          ...(epoch.hasFastPath ? [{ machine: bidder, input }] : []),
        ],
        recover: (origin) => this.recover(origin),
        giveUp: fail,
      },
    });
    this.root.subscribe({ error: fail });
    this.router = new Router(this.root);
    this.probe = new Probe(this.root, this.stage);
    options.exposeProbe?.(this.probe);
    this.gateway = new Gateway({
      ...shared,
      probe: this.probe,
      node: () => (this.run.isVouchedFor ? this.node : undefined),
      reach: {
        isUnreachable: (peer) =>
          this.mesh.isDown(peer) || this.node?.membership?.isSuspected(peer) === true,
        refusalBy: (peer) => this.mesh.refusalBy(peer),
      },
      denied(text) {
        monitor?.note('denial');
        logger.warn(`Refused a request: ${text}.`);
      },
    });
  }

  /** Absent while the node recovers, and once it has halted. */
  get node(): NodeContext | undefined {
    return this.isHalted ? undefined : this.root.getSnapshot().context.node;
  }

  /** Resolves once the node listens and has recovered. */
  async start(): Promise<void> {
    const { endpoint, clientEndpoint, bind, clientBind } = this.options.self;
    await this.store.claim();
    await this.mesh.listen(endpoint, bind);
    await this.gateway.listen(clientBind ?? clientEndpoint);
    await this.options.monitor?.open(() => this.vitals());
    this.root.start();
    await this.loading;
    if (this.failure) throw this.failure;
  }

  async close(): Promise<void> {
    this.isLeaving = true;
    await this.handOver();
    if (this.node) {
      this.node.tell({ type: 'stopping' });
      // Farewells leave at the end of the turn.
      await new Promise<void>((resolve) => this.options.host.clock.defer(resolve));
    }
    this.halt();
    await Promise.all([this.mesh.close(), this.gateway.close(), this.loading]);
    await this.options.monitor?.close();
    await this.store.close();
  }

  private vitals(): Vitals {
    const { node, gateway, isHalted, isLeaving } = this;
    return {
      node,
      supervision: this.root.getSnapshot(),
      phase: isHalted ? 'halted' : isLeaving ? 'leaving' : 'running',
      connections: gateway.connections,
      waitingReads: gateway.waitingReads,
    };
  }

  private async handOver(): Promise<void> {
    const { host, config } = this.options;
    const { node } = this;
    if (!node?.run.isVouchedFor) return;
    await new Promise<void>((resolve) => {
      const timer = host.clock.after(config.timing.electionTimeoutMs / 2, resolve);
      this.handedOver = () => {
        timer.cancel();
        resolve();
      };
      node.tell({ type: 'leaving' });
    });
  }

  private receive(from: string, message: PeerMessage): void {
    const { node } = this;
    const heard = node?.directory.hasNoSay(from) ? fromOutsider(node, message) : message;
    if (heard) node?.tell(Object.assign(heard, { from }));
  }

  private halt(): void {
    this.isHalted = true;
    this.dispatcher.run(() => this.root.stop());
  }

  private fail(cause: unknown): void {
    if (this.failure) return;
    const isOurs = cause instanceof TuttiError;
    this.failure = isOurs ? cause : new TuttiError('INTERNAL', describeError(cause), { cause });
    this.halt();
    this.options.fail(this.failure);
  }

  private recover(origin: Origin): void {
    this.gateway.reset();
    this.router.reset();
    const before = this.store.mileage(this.run.id)?.folder;
    this.loading = this.store.load(origin).then(
      (replica) => {
        const hasStartedOver =
          origin.type !== 'clusterLost' && replica.folderId !== (before ?? replica.folderId);
        if (hasStartedOver) this.gateway.startOver();
        // The program's actors may be further on than an empty log.
        if (hasStartedOver && this.run.isVouchedFor && this.stage.isInUse)
          this.fail(mustRestart(origin));
        const node = this.contextFor(replica);
        if (this.isHalted) return;
        this.dispatcher.run(() => {
          this.stage.attach(node);
          this.desk.attach(node, origin.type === 'clusterLost');
          this.root.send({ type: 'recovered', node });
        });
      },
      (error: unknown) => this.fail(error),
    );
  }

  /** Each recovery has its own context. What is left over from an earlier one is heard no more. */
  private contextFor(replica: Replica): NodeContext {
    const { host, config, tuning, logger } = this.options;
    const self = this.options.self.id;
    const { store } = this;
    const node: NodeContext = createNodeContext({
      host,
      self,
      timing: config.timing,
      directory: () => store.directory,
      tuning,
      logger,
      replica,
      planner: plannerFor(config),
      run: this.run,
      provenance: store.provenance,
      sightings: store.sightings(replica),
      send: (to, message) => {
        if (this.node !== node) return;
        const all = typeof to === 'string' ? [to] : to;
        const others = all.includes(self) ? all.filter((id) => id !== self) : all;
        this.mesh.send(others, message);
        this.probe.noteSent(others, message);
        if (others.length < all.length) node.tell({ ...message, from: self });
      },
      tell: (event) => this.dispatcher.run(() => this.dispatch(node, publisher, event)),
      fail: (error) => {
        if (this.node === node) this.fail(error);
      },
    });
    const publisher = new Publisher(node);
    return node;
  }

  private dispatch(node: NodeContext, publisher: Publisher, event: NodeEvent): void {
    if (this.node !== node) return;
    if (event.type === 'vouched') this.vouch();
    else if (
      event.type === 'clusterLost' ||
      event.type === 'snapshotFetched' ||
      event.type === 'foundStale' ||
      event.type === 'outgrown'
    )
      this.root.send(event);
    else if (event.type === 'handedOver') this.handedOver?.();
    else if (event.type === 'released') publisher.release(event);
    else if (event.type === 'placed') publisher.place(event);
    else if (event.type === 'disorder') this.reportDisorder(node, event);
    this.options.monitor?.observe(node, event);
    this.gateway.observe(node, event);
    this.router.route(event);
    if (!this.run.isVouchedFor) return;
    this.stage.observe(node, event);
    this.desk.observe(event);
  }

  private vouch(): void {
    if (this.run.isVouchedFor) return;
    this.run.isVouchedFor = true;
    this.root.send({ type: 'vouched' });
  }

  private reportDisorder(node: NodeContext, { peer, positions, index }: EventOf<'disorder'>): void {
    const text =
      index === undefined
        ? `Node "${peer}" has delivered some messages in another order than this one.`
        : `Messages from node "${peer}" came too late for their place: ordering.timed's bound on delay or skew does not hold.`;
    node.logger.warn(text, { positions });
    node.replica.whenShowable(() => this.options.disorder({ peer, positions }));
  }

  private noteRefusal(peer: string, { reason, text }: Refusal): void {
    this.options.logger.warn(`Cannot talk to node "${peer}": ${printable(text)}.`);
    if (reason !== Reason.OTHER_CLUSTER) return;
    this.node?.peers.noteForeign(peer);
    this.node?.tell({ type: 'disowned', peer });
  }
}
