// A simulated cluster for scripted stories. Time is the simulator's, so waiting costs nothing.
import { expect } from '@jest/globals';
import type { BroadcastOptions, Client, Message, MessagesOptions } from '../../actors/api.js';
import type {
  ClusterConfig,
  OrderingConfig,
  RelayOptions,
  StrategyName,
} from '../../core/cluster.js';
import { TOTAL_STRATEGIES } from '../../core/cluster.js';
import { DEFAULT_TUNING, type Tuning } from '../../core/tuning.js';
import { simConfig, SimCluster } from '../../sim/cluster.js';
import { World } from '../../sim/world.js';
import { decodeFrame } from '../../transport/frame.js';
import { peerCodec, type PeerMessage } from '../../transport/messages.js';

export interface OrderingChoice {
  strategy: StrategyName;
  apbcast?: Partial<OrderingConfig['apbcast']>;
  pabcast?: Partial<OrderingConfig['pabcast']>;
  timed?: OrderingConfig['timed'];
  /** For reliable, fifo or causal, whichever is chosen. */
  relaying?: Partial<RelayOptions>;
}

/** The weaker orders share their roles, so one stands for all where the order is not the point. */
export const DISTINCT_STRATEGIES: readonly StrategyName[] = [...TOTAL_STRATEGIES, 'causal'];

export function withOrdering(config: ClusterConfig, choice?: OrderingChoice): ClusterConfig {
  const { apbcast, pabcast, timed, causal, strategy } = config.ordering;
  const relaying = { ...causal, ...choice?.relaying };
  const ordering = {
    strategy: choice?.strategy ?? strategy,
    apbcast: { ...apbcast, ...choice?.apbcast },
    pabcast: { ...pabcast, ...choice?.pabcast },
    timed: { ...timed, ...choice?.timed },
    causal: relaying,
    fifo: relaying,
    reliable: relaying,
  };
  return { ...config, ordering };
}

export interface Setup {
  seed?: number;
  config?: Partial<ClusterConfig>;
  ordering?: OrderingChoice;
  tuning?: Partial<Tuning>;
}

type Api = Pick<Client, 'broadcast' | 'messages'>;

export function textOf({ payload }: Message): string {
  return Buffer.from(payload).toString();
}

export function numbered(count: number, prefix = 'm'): string[] {
  return Array.from({ length: count }, (_, at) => `${prefix}${at + 1}`);
}

export async function take(api: Api, count: number, options?: MessagesOptions) {
  const messages: Message[] = [];
  if (count === 0) return messages;
  for await (const message of api.messages(options)) if (messages.push(message) === count) break;
  return messages;
}

export class Scenario extends SimCluster {
  constructor(nodes: number, { seed = 1, config, ordering, tuning }: Setup = {}) {
    super(new World(seed), withOrdering({ ...simConfig(nodes), ...config }, ordering), {
      ...DEFAULT_TUNING,
      ...tuning,
    });
  }

  /** All nodes run and are ready to order. */
  static async formed(nodes: number, setup?: Setup) {
    const scenario = new Scenario(nodes, setup);
    for (const id of scenario.ids) scenario.start(id);
    await scenario.settled();
    return scenario;
  }

  get leaderId() {
    return this.leader!.self.id;
  }

  /** The other nodes, in order. */
  except(...ids: string[]) {
    return this.ids.filter((id) => !ids.includes(id));
  }

  api(id: string) {
    return this.node(id).api!;
  }

  replica(id: string) {
    return this.node(id).context!.replica;
  }

  logs(id: string) {
    return this.node(id)
      .logs.map(({ message }) => message)
      .join('\n');
  }

  async restart(id: string) {
    await this.world.finish(this.start(id).started);
  }

  pass(durationMs: number) {
    return this.world.scheduler.runFor(durationMs);
  }

  async until(condition: () => unknown, limitMs = 20_000) {
    if (await this.world.scheduler.runUntil(() => Boolean(condition()), limitMs)) return;
    const states = this.running.map((node) => `${node.self.id} ${node.describe()}`);
    throw new Error(`Not within ${limitMs} ms: ${condition}\n${states.join('\n')}`);
  }

  /** These nodes have logs of one length, the acceptors vote, and the broadcasters can submit. */
  settled(ids = this.ids.filter((id) => this.isRunning(id))) {
    return this.until(() => {
      const contexts = ids.map((id) => this.node(id).context);
      const leader = contexts.find((each) => each?.ordering.ready)?.ordering.leader;
      if (leader !== undefined && !(ids.includes(leader) && this.node(leader).isLeader))
        return false;
      return contexts.every((each) => {
        const epoch = each?.replica.epoch;
        if (!epoch || each.replica.log.length !== contexts[0]?.replica.log.length) return false;
        if (epoch.acceptors.includes(each.self) && !epoch.votesHere) return false;
        return !epoch.broadcastsHere || (each.ordering.ready && each.ordering.leader === leader);
      });
    });
  }

  epochOf(id: string) {
    return this.node(id).context?.replica.epoch?.record;
  }

  /** As `tutti apply` with a file that says so. */
  apply(ordering: OrderingChoice, via = this.ids) {
    return this.connect('operator', via).api.apply(
      withOrdering(this.config, ordering),
      this.tuning,
    );
  }

  /** Sees every message between nodes, in place of any `drop`. */
  spy(see: (message: PeerMessage, from: string, to: string) => void) {
    this.drop((...seen) => void see(...seen));
  }

  async send(via: string | Api, text: string, options?: BroadcastOptions) {
    const api = typeof via === 'string' ? this.api(via) : via;
    return (await this.world.finish(api.broadcast(text, options))).position;
  }

  /** Each in a turn, and so in an entry, of its own. */
  async sendEach(via: string | Api, texts: string[]) {
    for (const text of texts) await this.send(via, text);
  }

  async read(via: string | Api, count: number, options?: MessagesOptions) {
    const api = typeof via === 'string' ? this.api(via) : via;
    return (await this.world.finish(take(api, count, options))).map(textOf);
  }

  /** Every running node delivers these messages and no others. */
  async expectLog(texts: string[]) {
    await this.settled();
    for (const { self } of this.running) {
      expect(await this.read(self.id, texts.length)).toEqual(texts);
      expect(this.replica(self.id).ledger.position).toBe(texts.length);
    }
  }

  /** Drops every frame between nodes that holds such a message, until the next call. */
  drop(test?: (message: PeerMessage, from: string, to: string) => unknown) {
    this.world.network.filter = (from, to, frame) => {
      if (!test || !this.ids.includes(from) || !this.ids.includes(to)) return true;
      return !decodeFrame(frame, peerCodec).messages.some((message) => test(message, from, to));
    };
  }
}

/** Follows a promise without awaiting it. */
export function watch<T>(promise: Promise<T>) {
  const state: { value?: T; error?: unknown; isSettled: boolean } = { isSettled: false };
  promise.then(
    (value) => Object.assign(state, { value, isSettled: true }),
    (error) => Object.assign(state, { error, isSettled: true }),
  );
  return state;
}
