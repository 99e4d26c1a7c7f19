// uniform: false. Both sides of a partition go on, and an epoch ends only when all have halted.
import { describe, expect, it } from '@jest/globals';
import { SUCCESSION_STREAM } from '../../core/log.js';
import { Scenario, take, watch, withOrdering } from '../support/scenario.js';

const ordering = { strategy: 'causal', relaying: { uniform: false } } as const;
const formed = (nodes = 3, setup = {}) => Scenario.formed(nodes, { ordering, ...setup });
const isHalted = (cluster, id) => cluster.node(id).stateOf('brake') === 'halted';
const epochs = (cluster) => cluster.running.map(({ self }) => cluster.epochOf(self.id)?.number);

async function expectSet(cluster, texts) {
  await cluster.until(() =>
    cluster.running.every(({ context }) => context?.replica.ledger.position === texts.length),
  );
  for (const { self } of cluster.running)
    expect((await cluster.read(self.id, texts.length)).sort()).toEqual(texts.toSorted());
  expect(new Set(cluster.running.map(({ context }) => context.replica.ledger.digest)).size).toBe(1);
}

function without(cluster, id) {
  const nodes = cluster.config.nodes.filter((node) => node.id !== id);
  return { ...cluster.config, nodes };
}

describe('through a partition', () => {
  it('both sides go on, and catch up afterwards', async () => {
    const cluster = await formed(5);
    const heal = cluster.partition(['a'], cluster.except('a'));
    await cluster.pass(3000);
    await cluster.sendEach('a', ['a1', 'a2']);
    await cluster.sendEach('d', ['d1']);
    expect(await cluster.read('a', 2)).toEqual(['a1', 'a2']);
    expect((await cluster.world.finish(cluster.api('a').status())).blocked).toBeFalsy();
    heal();
    await expectSet(cluster, ['a1', 'a2', 'd1']);
  });

  it('a lone node goes on after a power cut, with no new epoch', async () => {
    const cluster = await formed();
    await cluster.send('a', 'before');
    const heal = cluster.partition(['a'], ['b', 'c']);
    cluster.cutPower('a');
    await cluster.restart('a');
    await cluster.send('a', 'after');
    heal();
    await expectSet(cluster, ['before', 'after']);
    expect(epochs(cluster)).toEqual([1, 1, 1]);
  });

  it('no peer is given an entry that its broadcaster could still lose', async () => {
    const cluster = await formed();
    cluster.world.diskOf('a').hang();
    watch(cluster.api('a').broadcast('unsynced'));
    await cluster.pass(900);
    expect(cluster.ids.map((id) => cluster.replica(id).ledger.position)).toEqual([1, 0, 0]);
  });
});

describe('a swap', () => {
  it('gives each node what it lacks, and positions line up again', async () => {
    const cluster = await formed(6);
    cluster.drop(({ type }) => type === 'relay' || type === 'progress');
    for (const id of ['a', 'b', 'c']) await cluster.send(id, id);
    cluster.drop();
    await cluster.world.finish(cluster.apply({ strategy: 'consensus' }));
    expect(await cluster.send('f', 'next')).toBe(4);
    await expectSet(cluster, ['a', 'b', 'c', 'next']);
  });

  it('waits for a plain member too, says so, and meanwhile halts nobody', async () => {
    const cluster = await formed(6);
    cluster.kill('f');
    const types = new Set();
    cluster.spy(({ type }) => types.add(type));
    await expect(cluster.world.finish(cluster.apply({ strategy: 'consensus' }))).rejects.toThrow(
      /needs every node, and f does not answer/,
    );
    expect([types.has('rollCall'), types.has('prepare'), types.has('halt')]).toEqual([
      true,
      false,
      false,
    ]);
    await cluster.send('a', 'still');
  });
});

describe('a seal that loses a member', () => {
  it('is given up, and the others go on', async () => {
    const cluster = await formed();
    cluster.drop(({ type }, _, to) => type === 'halt' && to === 'c');
    cluster.node('a').seal();
    await cluster.until(() => isHalted(cluster, 'b'));
    cluster.partition(['c'], ['a', 'b']);
    for (const id of cluster.ids) await cluster.send(id, id);
    expect(epochs(cluster)).toEqual([1, 1, 1]);
  });

  it('is given up by another, if the member was the sealer', async () => {
    const cluster = await formed();
    cluster.drop(({ type }) => type === 'halted');
    cluster.node('a').seal();
    await cluster.until(() => isHalted(cluster, 'b') && isHalted(cluster, 'c'));
    cluster.kill('a');
    await cluster.send('b', 'on');
    expect(epochs(cluster)).toEqual([1, 1]);
    const writes = [];
    await cluster.pass(10_000);
    cluster.world.diskOf('b').beforeChange = (what) => writes.push(what);
    await cluster.pass(10_000);
    expect(writes).toEqual([]);
  });

  it('keeps one that it had halted so, through a restart, until it hears', async () => {
    const cluster = await formed();
    cluster.drop(({ type }, from) => type === 'halted' && from === 'c');
    cluster.node('a').seal();
    await cluster.until(() => isHalted(cluster, 'c'));
    await cluster.pass(50);
    const heal = cluster.partition(['c'], ['a', 'b']);
    cluster.cutPower('c');
    await cluster.restart('c');
    const sent = watch(cluster.api('c').broadcast('waits'));
    await cluster.pass(5000);
    expect(sent.isSettled).toBe(false);
    cluster.drop();
    heal();
    await expectSet(cluster, ['waits']);
  });

  it('never comes true later, from the vote of one acceptor', async () => {
    const cluster = await formed();
    const isSuccession = ({ type, stream, slot }) =>
      type === 'accept' && stream === SUCCESSION_STREAM && slot === 1;
    cluster.drop(isSuccession);
    cluster.node('a').seal();
    await cluster.until(() => cluster.replica('a').votes.get({ stream: 0, slot: 1 }));
    await cluster.pass(50);
    cluster.kill('a');
    cluster.drop();
    await cluster.send('b', 'after the old ends');
    await cluster.restart('a');
    // So that the next sealer's majority has the old vote.
    cluster.drop(({ type }, from) => ['prepare', 'promised'].includes(type) && from === 'c');
    await cluster.until(() =>
      cluster.ids.every((id) => cluster.node(id).stateOf('brake') === 'running'),
    );
    cluster.node('b').seal();
    await cluster.until(() => epochs(cluster).every((number) => number === 2));
    await expectSet(cluster, ['after the old ends']);
    expect(cluster.timesLogged('Starting over') + cluster.timesLogged('restart')).toBe(0);
  });

  it('is finished by another, once its record may have been chosen', async () => {
    const cluster = await formed();
    await cluster.send('c', 'one');
    cluster.drop(({ type, stream, slot }) => type === 'accepted' && stream === 0 && slot === 1);
    cluster.node('a').seal();
    await cluster.until(() => cluster.replica('b').votes.get({ stream: 0, slot: 1 }));
    cluster.kill('a');
    cluster.drop();
    await cluster.send('b', 'two');
    expect(cluster.epochOf('b')?.number).toBe(2);
    await expectSet(cluster, ['one', 'two']);
  });
});

describe('a lost disk', () => {
  async function loseAtA(cluster, api) {
    const heal = cluster.partition(['a', 'x'], ['b', 'c']);
    await cluster.send(api, 'lost');
    const [message] = await cluster.world.finish(take(api, 1));
    cluster.wipe('a');
    heal();
    await cluster.restart('a');
    return message;
  }

  it('takes what only it had, and holds up neither the sender nor a reader of that', async () => {
    const cluster = await formed();
    const { api } = cluster.connect('x');
    const { cursor } = await loseAtA(cluster, api);
    await cluster.send('b', 'of b');
    await cluster.send(api, 'next');
    await expectSet(cluster, ['of b', 'next']);
    expect((await cluster.read('c', 2, { after: cursor })).sort()).toEqual(['next', 'of b']);
  });

  it('takes nothing that a plain member has', async () => {
    const cluster = await formed(6);
    const isHidden = ({ type }, _, to) => ['relay', 'entries'].includes(type) && to !== 'f';
    cluster.drop(isHidden);
    await cluster.send('a', 'kept');
    await cluster.read('f', 1);
    cluster.wipe('a');
    cluster.drop(({ type }, from) => type === 'entries' && from === 'f');
    await cluster.restart('a');
    await cluster.until(() => isHalted(cluster, 'f'));
    cluster.drop();
    await cluster.until(() => cluster.epochOf('a')?.number === 2);
    await expectSet(cluster, ['kept']);
  });

  it('leaves a late copy undelivered by a member that has halted', async () => {
    const cluster = await formed();
    const late = [];
    cluster.drop((message) => ['relay', 'entries'].includes(message.type) && late.push(message));
    await cluster.send('a', 'lost');
    await cluster.pass(20);
    cluster.wipe('a');
    cluster.drop();
    await cluster.restart('a');
    await cluster.until(() => isHalted(cluster, 'b'));
    cluster.node('b').context!.tell({ ...late[0], from: 'a' });
    await cluster.until(() => epochs(cluster).every((number) => number === 2));
    expect(cluster.replica('b').ledger.position).toBe(0);
  });
});

it('a node that was removed in its absence sets aside what it went on to deliver', async () => {
  const cluster = await formed(4);
  const heal = cluster.partition(['d'], ['a', 'b', 'c', 'operator']);
  await cluster.sendEach('d', ['d1', 'd2', 'd3']);
  await cluster.pass(2000);
  const file = withOrdering(without(cluster, 'd'), { strategy: 'consensus' });
  await cluster.world.finish(cluster.connect('operator', ['a']).api.apply(file, cluster.tuning));
  await cluster.sendEach('a', ['m1', 'm2', 'm3', 'm4', 'm5']);
  heal();
  await cluster.until(() => cluster.logs('d').includes('does not have this node'));
  expect(cluster.logs('d')).toContain('holds messages that the cluster has gone on without');
  expect(cluster.replica('d').ledger.digest).toBe(cluster.replica('a').ledger.digest);
});

it('waits for a disk that stays behind once, and not once more for each role at each write', async () => {
  const cluster = await Scenario.formed(1, {
    ordering: { strategy: 'fifo', relaying: { uniform: false } },
    tuning: { backlogBytes: 1, pageBytes: 1 },
  });
  const { context } = cluster.node('a');
  const tell = context.tell;
  let wakings = 0;
  context.tell = (event) => {
    wakings += Number(event.type === 'diskCaughtUp');
    tell(event);
  };
  const senders = [...'qrstuvwxyz'].map((name) => cluster.connect(name).api);
  await cluster.world.finish(Promise.all(senders.map((api) => api.broadcast('m'))));
  expect(wakings).toBeGreaterThan(5);
  expect(wakings).toBeLessThanOrEqual(2 * senders.length);
});
