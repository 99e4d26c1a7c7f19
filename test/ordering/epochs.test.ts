import { describe, expect, it } from '@jest/globals';
import { SUCCESSION_STREAM } from '../../core/log.js';
import type { PeerMessage } from '../../transport/messages.js';
import { numbered, Scenario, watch } from '../support/scenario.js';

const epochOf = (cluster: Scenario, id: string) => cluster.node(id).context?.replica.epoch?.number;
const inEpoch = (cluster: Scenario, number: number) => () =>
  cluster.running.every(({ self }) => epochOf(cluster, self.id) === number);
const isSuccession = (message: PeerMessage) =>
  'stream' in message && message.stream === SUCCESSION_STREAM;

describe('a seal', () => {
  it('begins a new epoch on every node, and the positions go on without a hole', async () => {
    const cluster = await Scenario.formed(7);
    await cluster.send('g', 'before');
    cluster.node('b').seal();
    await cluster.until(inEpoch(cluster, 2));
    expect(await cluster.send('g', 'after')).toBe(2);
    await cluster.expectLog(['before', 'after']);
  });

  it('keeps what the old epoch acknowledged, though the sealer never saw it', async () => {
    const cluster = await Scenario.formed(3);
    const leader = cluster.leaderId;
    const [, sealer] = cluster.except(leader);
    cluster.drop(({ type }, from, to) => from === leader && (to === sealer || type !== 'accept'));
    await cluster.send(leader, 'acknowledged');
    cluster.drop(({ type }, from) => from === leader || type === 'canvass');
    cluster.node(sealer).seal();
    await cluster.until(() => epochOf(cluster, sealer) === 2);
    expect(await cluster.read(sealer, 1)).toEqual(['acknowledged']);
  });

  it('lets the old leader acknowledge nothing more', async () => {
    const cluster = await Scenario.formed(3);
    const leader = cluster.leaderId;
    const [sealer] = cluster.except(leader);
    cluster.drop(
      (message, _, to) => isSuccession(message) || (message.type === 'prepare' && to === leader),
    );
    cluster.node(sealer).seal();
    await cluster.pass(20);
    const late = watch(cluster.api(leader).broadcast('late'));
    await cluster.pass(500);
    expect(cluster.node(leader).isLeader).toBe(true);
    expect(late.isSettled).toBe(false);
    cluster.drop();
    await cluster.until(() => late.isSettled);
    await cluster.expectLog(['late']);
  });

  const steps: [string, (message: PeerMessage) => boolean][] = [
    ['once the acceptors are sealed', ({ type }) => type === 'promised'],
    ['once they hold the tail', (message) => message.type === 'accept' && isSuccession(message)],
    ['once they have chosen', (message) => message.type === 'accepted' && isSuccession(message)],
    ['once it alone knows the result', ({ type }) => type === 'entries'],
  ];
  it.each(steps)('is finished by others if the sealer dies %s', async (_, isLastStep) => {
    const cluster = await Scenario.formed(3);
    const leader = cluster.leaderId;
    const [sealer, other] = cluster.except(leader);
    cluster.drop(({ type }, _from, to) => type === 'accepted' && to === leader);
    const sent = watch(cluster.api(other).broadcast('in the tail'));
    await cluster.pass(10);

    let hasReachedStep = false;
    cluster.drop((message, _from, to) => {
      const isStep = isLastStep(message);
      hasReachedStep ||= isStep;
      return isStep || (message.type === 'accepted' && to === leader);
    });
    cluster.node(sealer).seal();
    await cluster.until(() => hasReachedStep);
    cluster.kill(sealer);
    cluster.drop();
    await cluster.until(inEpoch(cluster, 2));
    await cluster.restart(sealer);
    await cluster.until(() => sent.isSettled);
    await cluster.expectLog(['in the tail']);
    expect(cluster.replica(sealer).epoch?.record).toEqual(cluster.replica(other).epoch?.record);
  });

  it('ends in one history when every node seals at once', async () => {
    const cluster = await Scenario.formed(5);
    const sent = numbered(20).map((text) => cluster.api('c').broadcast(text));
    for (const node of cluster.running) node.seal();
    await cluster.world.finish(Promise.all(sent));
    await cluster.until(inEpoch(cluster, 2));
    await cluster.expectLog(numbered(20));
  });

  it('is not starved by rivals while it stores a long tail on a slow disk', async () => {
    const cluster = await Scenario.formed(3, { tuning: { backlogBytes: 1500 } });
    const texts = numbered(24, 'x'.repeat(1000));
    cluster.drop(({ type }) => type === 'accepted');
    const sent = [];
    for (const text of texts) {
      sent.push(cluster.api('a').broadcast(text));
      await cluster.pass(5);
    }
    for (const node of cluster.running) node.seal();
    await cluster.pass(5);
    cluster.drop();
    await cluster.world.finish(Promise.all(sent));
    await cluster.expectLog(texts);
  });

  it('is not starved by a sealer that hears nothing', async () => {
    const cluster = await Scenario.formed(3);
    cluster.cut(['a', 'b'], ['c']);
    cluster.node('c').seal();
    await cluster.until(() => epochOf(cluster, 'a') === 2);
    expect(await cluster.send('a', 'goes on')).toBe(1);
  });

  it('is followed by a node that slept through several', async () => {
    const cluster = await Scenario.formed(3);
    cluster.kill('c');
    for (const [at, text] of numbered(3).entries()) {
      await cluster.send('a', text);
      cluster.node('b').seal();
      await cluster.until(inEpoch(cluster, at + 2));
    }
    await cluster.restart('c');
    await cluster.expectLog(numbered(3));
    expect(epochOf(cluster, 'c')).toBe(4);
  });
});

describe('a wiped acceptor', () => {
  it('copies the log, is admitted by a new epoch, and votes again', async () => {
    const cluster = await Scenario.formed(3);
    await cluster.sendEach('a', numbered(5));
    cluster.wipe('b');
    await cluster.restart('b');
    await cluster.settled();
    expect(cluster.logs('b')).toMatch(/not the one that the cluster knows/);
    expect(epochOf(cluster, 'b')).toBe(2);
    cluster.kill('a');
    await cluster.send('b', 'm6');
    await cluster.expectLog(numbered(6));
  });

  it('is admitted, and stops nobody, when it reaches only one of its peers', async () => {
    const cluster = await Scenario.formed(3);
    cluster.wipe('c');
    cluster.partition(['c'], ['b']);
    await cluster.restart('c');
    await cluster.pass(10_000);
    expect(cluster.replica('c').epoch).toMatchObject({ number: 2, votesHere: true });
    expect(await cluster.send('b', 'goes on')).toBe(1);
  });

  it('makes no majority with a node that missed what it forgot', async () => {
    const cluster = await Scenario.formed(3);
    cluster.kill('c');
    await cluster.send('a', 'on a and b only');
    cluster.kill('a');
    cluster.wipe('b');
    await cluster.restart('b');
    await cluster.restart('c');
    const usurper = watch(cluster.api('c').broadcast('usurper'));
    await cluster.pass(10_000);
    expect(usurper.isSettled).toBe(false);
    await cluster.restart('a');
    await cluster.until(() => usurper.isSettled);
    await cluster.expectLog(['on a and b only', 'usurper']);
  });

  it('founds no new cluster with another wiped one, and the loss is reported', async () => {
    const cluster = await Scenario.formed(3);
    await cluster.send('a', 'kept');
    await cluster.settled();
    for (const id of ['a', 'b']) cluster.wipe(id);
    for (const id of ['a', 'b']) await cluster.restart(id);
    await cluster.pass(10_000);
    expect(cluster.leader).toBeUndefined();
    expect(cluster.logs('c')).toMatch(/too many acceptors \(a, b\) run without the data folders/);
    expect(await cluster.read('a', 1)).toEqual(['kept']);
  });
});

it('stores a long tail at the pace of acceptors that have room for little at a time', async () => {
  const cluster = await Scenario.formed(3, { tuning: { backlogBytes: 1000 } });
  const { number } = cluster.epochOf('a')!;
  cluster.drop((message) => message.type === 'accepted' && !message.ballot.sealing);
  for (let count = 0; count < 30; count++) {
    watch(cluster.api(cluster.leaderId).broadcast('x'.repeat(600)));
    await cluster.pass(20);
  }
  cluster.node('a').seal();
  await cluster.until(() => cluster.epochOf('a')!.number > number, 4000);
  expect(cluster.replica('a').ledger.position).toBe(30);
});
