// A simulated cluster for scripted stories. Time is the simulator's, so waiting costs nothing.
import { expect } from '@jest/globals';
import type { BroadcastOptions, Client, Message, MessagesOptions } from '../../actors/api.js';
import type { ClusterConfig } from '../../core/cluster.js';
import { DEFAULT_TUNING, type Tuning } from '../../core/tuning.js';
import { simConfig, SimCluster } from '../../sim/cluster.js';
import { World } from '../../sim/world.js';
import { decodeFrame } from '../../transport/frame.js';
import { peerCodec, type PeerMessage } from '../../transport/messages.js';

export interface Setup {
  seed?: number;
  config?: Partial<ClusterConfig>;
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
  constructor(nodes: number, { seed = 1, config, tuning }: Setup = {}) {
    super(new World(seed), { ...simConfig(nodes), ...config }, { ...DEFAULT_TUNING, ...tuning });
  }

  /** All nodes run and follow one leader. */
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

  /** These nodes have one log and one leader, and the acceptors among them vote. */
  settled(ids = this.ids.filter((id) => this.isRunning(id))) {
    return this.until(() => {
      const contexts = ids.map((id) => this.node(id).context);
      const leader = contexts.find((each) => each && each.ordering.leader === each.self);
      return contexts.every((each) => {
        const epoch = each?.replica.epoch;
        if (!leader || !epoch || each.replica.log.length !== leader.replica.log.length)
          return false;
        if (epoch.acceptors.includes(each.self) && !epoch.votesHere) return false;
        return !epoch.participants.includes(each.self) || each.ordering.leader === leader.self;
      });
    });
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
