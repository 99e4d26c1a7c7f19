import { describe, expect, it } from '@jest/globals';
import { majorityOf } from '../../../machines/epoch.js';
import { fastQuorumOf } from '../../../machines/teller/quorums.js';
import { FAIR_WEATHER } from '../../../sim/network.js';
import { decide, extendsLog, logged, text } from '../../support/agreement.js';
import { begin, nodesOf } from '../../support/node-changes.js';
import { Scenario, watch } from '../../support/scenario.js';

it('has a fast quorum whose value leads in every majority', () => {
  expect([1, 2, 3, 4, 5, 7, 8, 15].map(fastQuorumOf)).toEqual([null, null, null, 3, 4, 6, 6, 12]);
  for (let acceptors = 4; acceptors <= 15; acceptors++) {
    const faults = acceptors - fastQuorumOf(acceptors)!;
    expect(acceptors).toBeGreaterThan(3 * faults);
    expect(majorityOf(acceptors) - faults).toBeGreaterThan(faults);
  }
});

it.each([
  [3, { strategy: 'consensus' }],
  [4, { strategy: 'apbcast' }],
  [4, { strategy: 'pabcast', pabcast: { deterministic: true } }],
] as const)('gives %i rivals one of their values under %j', async (nodes, ordering) => {
  const cluster = await Scenario.formed(nodes, { ordering });
  const calls = cluster.ids.map((id) => cluster.api(id).decide('owner', id));
  const values = new Set((await cluster.world.finish(Promise.all(calls))).map(text));
  expect(values.size).toBe(1);
  expect(cluster.ids).toEqual(expect.arrayContaining([...values]));
});

it('decides after one message delay when all propose the same', async () => {
  const cluster = await Scenario.formed(4);
  const { network, scheduler } = cluster.world;
  // A frame takes 100 to 200 ms. With no bid passing between nodes, there can be no round trip.
  network.weather = { ...FAIR_WEATHER, delayMs: 200 };
  cluster.drop((message) => message.type === 'bid');
  const began = scheduler.now;
  await cluster.world.finish(
    Promise.all(cluster.ids.map((id) => cluster.api(id).decide('k', 'v'))),
  );
  expect(scheduler.now - began).toBeLessThan(220);
  expect(logged(cluster, 'a', 'k')).toBeUndefined();
});

it('needs only a majority when the fast quorum is out of reach', async () => {
  const cluster = await Scenario.formed(5);
  for (const id of ['d', 'e']) cluster.kill(id);
  expect(await decide(cluster, 'a', 'k', 'v')).toBe('v');
  expect(logged(cluster, 'a', 'k')).toBe('v');
});

describe('a value that only the fast path has decided', () => {
  /** The proposer is then killed. Of the acceptors, `other` has not heard of the value. */
  async function decided() {
    const cluster = await Scenario.formed(5);
    const [proposer, other, witness] = cluster.except(cluster.leaderId);
    cluster.drop((message, _, to) => extendsLog(message) || (to === other && 'picks' in message));
    expect(await decide(cluster, proposer, 'k', 'first')).toBe('first');
    expect(cluster.ids.map((id) => logged(cluster, id, 'k')).join('')).toBe('');
    cluster.kill(proposer);
    cluster.drop();
    return { cluster, proposer, other, witness };
  }

  it('wins against a rival that hears a bare majority', async () => {
    const { cluster, other, witness } = await decided();
    cluster.kill(witness);
    expect(await decide(cluster, other, 'k', 'second')).toBe('first');
  });

  it('outlasts a power cut of all, and reaches the log with nobody asking', async () => {
    const { cluster } = await decided();
    for (const id of cluster.ids) cluster.cutPower(id);
    for (const id of cluster.ids) await cluster.restart(id);
    await cluster.until(() => cluster.ids.every((id) => logged(cluster, id, 'k') === 'first'));
    expect(cluster.replica('a').picks.size).toBe(0);
  });

  it('is carried over the seal that admits wiped acceptors', async () => {
    const { cluster, proposer, other, witness } = await decided();
    cluster.drop((message) => message.type === 'bid');
    for (const id of [proposer, witness]) cluster.wipe(id);
    for (const id of [proposer, witness]) await cluster.restart(id);
    await cluster.until(() => cluster.epochOf(other)!.number > 1);
    expect(cluster.epochOf(other)!.carried).toHaveLength(1);
    expect(await decide(cluster, other, 'k', 'second')).toBe('first');
  });

  it('is carried over a change to nodes that have no fast path', async () => {
    const { cluster, proposer, other } = await decided();
    cluster.drop((message) => message.type === 'bid');
    await cluster.restart(proposer);
    const staying = [other, ...cluster.except(other).slice(0, 2)].sort().join('');
    await cluster.world.finish(begin(cluster, nodesOf(staying)).applied);
    expect(cluster.replica(other).epoch!.hasFastPath).toBe(false);
    expect(await decide(cluster, other, 'k', 'second')).toBe('first');
  });

  it('stays through a weaker order, under which nothing new is decided', async () => {
    const { cluster, proposer, other } = await decided();
    cluster.drop((message) => message.type === 'bid');
    await cluster.restart(proposer);
    await cluster.world.finish(cluster.apply({ strategy: 'fifo' }));
    expect(await decide(cluster, other, 'k', 'second')).toBe('first');
    await expect(decide(cluster, other, 'new', 'v')).rejects.toMatchObject({
      code: 'NEEDS_TOTAL_ORDER',
    });
    await cluster.world.finish(cluster.apply({ strategy: 'sequencer' }));
    expect(await decide(cluster, proposer, 'k', 'third')).toBe('first');
  });
});

it('ignores a proposal that was checked in an earlier epoch', async () => {
  const cluster = await Scenario.formed(5);
  const [early, late] = cluster.except(cluster.leaderId);
  const isHeld = ({ type }: { type: string }, from: string) =>
    from === early && (type === 'propose' || type === 'forward');
  // A bare majority picks, and the seal sees too little of that to carry it.
  const blind = cluster.except(early, cluster.leaderId).slice(0, 2);
  const [pickedToo] = cluster.except(early, cluster.leaderId, ...blind);
  cluster.drop(
    (message, from, to) =>
      isHeld(message, from) ||
      (message.type === 'bid' && (message.epoch > 1 || blind.includes(to))) ||
      (message.type === 'promised' && [early, pickedToo].includes(from)),
  );
  const first = watch(cluster.api(early).decide('k', 'first'));
  await cluster.until(() => cluster.replica(pickedToo).picks.size === 1);
  await cluster.pass(50);
  cluster.node(cluster.leaderId).seal();
  await cluster.until(() => cluster.ids.every((id) => cluster.epochOf(id)!.number === 2));
  expect(cluster.epochOf(late)!.carried).toEqual([]);

  cluster.drop(
    (message, from) => extendsLog(message) || (message.type === 'bid' && from === early),
  );
  expect(await decide(cluster, late, 'k', 'second')).toBe('second');
  cluster.kill(late);
  cluster.drop();
  await cluster.until(() => first.isSettled);
  expect(text(first.value)).toBe('second');
});
