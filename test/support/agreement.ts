import type { Group } from '../../index.js';
import type { PeerMessage } from '../../transport/messages.js';
import { watch, type Scenario } from './scenario.js';

export const text = (bytes?: Uint8Array) => bytes && Buffer.from(bytes).toString();

export async function decide(cluster: Scenario, id: string, key: string, value: string) {
  return text(await cluster.world.finish(cluster.api(id).decide(key, value)));
}

/** What a node's log has decided. */
export const logged = (cluster: Scenario, id: string, key: string) =>
  text(cluster.replica(id).registry.agreements.instances.decisionOf(key));

export const submits = ({ type }: PeerMessage) => type === 'propose' || type === 'forward';

/** Without these, nothing enters the log within an epoch of `consensus`. */
export const extendsLog = (message: PeerMessage) =>
  message.type === 'propose' ||
  message.type === 'forward' ||
  (message.type === 'accept' && !message.ballot.sealing);

/** Holds back the next frame with such a message. The result has it arrive while its sender is being dialled anew. */
export async function holdOne(
  cluster: Scenario,
  [from, to]: string[],
  test: (message: PeerMessage) => boolean,
) {
  const { process } = cluster.node(to);
  const interrupt = process.interrupt.bind(process);
  let arrive: (() => void) | undefined;
  cluster.spy((message, ...way) => {
    if (arrive || way.join() !== [from, to].join() || !test(message)) return;
    process.interrupt = (_, callback) => {
      process.interrupt = interrupt;
      arrive = callback;
      return { cancel: () => undefined };
    };
  });
  await cluster.until(() => arrive);
  return async () => {
    // An open connection would tell the earlier run's frame from the present one's.
    cluster.world.network.resetConnections(from);
    await cluster.pass(5);
    interrupt(0, arrive!);
    await cluster.pass(1000);
  };
}

/** Joins, and notes what the loop is given: "view 2: a b" or a message's text. */
export async function member(cluster: Scenario, id: string) {
  const group = await cluster.world.finish(cluster.api(id).joinGroup());
  return { group, ...follow(group) };
}

export function follow(group: Group) {
  const seen: string[] = [];
  const read = async () => {
    for await (const event of group)
      seen.push(
        event.type === 'view'
          ? `view ${event.id}: ${event.members.join(' ')}`
          : text(event.payload)!,
      );
  };
  return { seen, loop: watch(read()) };
}
