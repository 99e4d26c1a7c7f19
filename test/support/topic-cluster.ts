import type { DisseminationName, NodeConfig } from '../../core/cluster.js';
import { simConfig } from '../../sim/cluster.js';
import { peerCodec } from '../../transport/messages.js';
import { Scenario, take, textOf, type Setup } from './scenario.js';

export type Topics = Record<string, string[] | undefined>;

/** Nodes a, b and c order. The rest are plain members, some of them with topics. */
export function nodesWith(count: number, topics: Topics): NodeConfig[] {
  return simConfig(count).nodes.map((node, at) => {
    return { ...node, roles: at < 3 ? node.roles : [], topics: topics[node.id] };
  });
}

export function formWithTopics(
  count: number,
  topics: Topics,
  { over = 'direct', ...setup }: Setup & { over?: DisseminationName } = {},
) {
  const nodes = nodesWith(count, topics);
  const config = { ...setup.config, nodes, dissemination: { strategy: over } };
  return Scenario.formed(count, { ...setup, config });
}

/** A text such as "red 1" has the topic red. Each inner list is sent in one turn. */
export async function sendTurns(cluster: Scenario, turns: string[][], via = 'a') {
  for (const texts of turns) {
    const calls = texts.map((text) =>
      cluster.api(via).broadcast(text, { topic: text.split(' ')[0] }),
    );
    await cluster.world.finish(Promise.all(calls));
  }
}

/** As "2: red 1". */
export async function placed(cluster: Scenario, id: string, count: number, from = 1) {
  const messages = await cluster.world.finish(take(cluster.api(id), count, { from }));
  return messages.map((message) => `${message.position}: ${textOf(message)}`);
}

/** All that is sent to a node from now on, as text. */
export function overhear(cluster: Scenario, id: string) {
  const heard = { text: '', fetched: '' };
  cluster.spy((message, _, to) => {
    if (to !== id) return;
    const text = Buffer.from(peerCodec.encode(message)).toString('latin1');
    heard.text += text;
    if ('asked' in message && message.asked > 0) heard.fetched += text;
  });
  return heard;
}
