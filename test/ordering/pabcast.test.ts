// The propositions are those of "Probabilistic Atomic Broadcast", §3.2.
import { beforeAll, describe, expect, it } from '@jest/globals';
import { FIXED_BALLOT, ROUND_STREAM, type Slot } from '../../core/log.js';
import { includes, type Vector } from '../../core/vector.js';
import { slotKey } from '../../machines/acceptor/ballot.js';
import { simConfig } from '../../sim/cluster.js';
import { decodeValue, encodeValue } from '../../transport/value.js';
import { numbered, Scenario, take, textOf, watch, type Setup } from '../support/scenario.js';

const formed = (size: number, pabcast = {}, setup: Setup = {}) =>
  Scenario.formed(size, { ...setup, ordering: { strategy: 'pabcast', pabcast } });

/** Broadcasters send alone or all at once, over a slow network, and every vote is recorded. */
async function contend(cluster: Scenario, messages: number) {
  const { network } = cluster.world;
  network.weather = { ...network.weather, delayMs: 6, loss: 0.05 };
  const votes: Map<number, Vector>[] = [];
  const outcomes: Vector[][] = [];
  cluster.spy((message) => {
    if (message.type !== 'round') return;
    const cast = (votes[message.round] ??= new Map());
    for (const { marks, voters } of message.choices) {
      for (let voter = 0; voter < 8 * voters.length; voter++) {
        if ((voters[voter >>> 3] >>> (voter & 7)) & 1) cast.set(voter, marks);
      }
    }
    if (message.previous) (outcomes[message.round - 1] ??= []).push(message.previous.outcome);
  });
  const senders = cluster.running.slice(0, 5);
  const sent = [];
  for (const text of numbered(messages)) {
    const { dice } = cluster.world;
    for (const { api, self } of dice.chance(0.5) ? senders : [dice.pick(senders)]) {
      sent.push(api!.broadcast(`${self.id} ${text}`));
    }
    await cluster.pass(dice.pick([12, 60]));
  }
  await cluster.world.finish(Promise.all(sent));
  await cluster.settled();
  await cluster.pass(300);

  const orders: Slot[][] = [];
  for (const { self } of cluster.running) {
    const { log, epoch } = cluster.replica(self.id);
    const entries = await log.read('index', epoch!.record.index + 1);
    orders.push(
      entries
        .flatMap(({ value }) => decodeValue(value).stamp ?? [])
        .filter(({ stream }) => stream > 2),
    );
  }
  /** By round. */
  const votesFor = (bundle: Slot) =>
    Array.from(
      votes,
      (cast) => [...(cast?.values() ?? [])].filter((marks) => includes(marks, bundle)).length,
    );
  const ordersAmong = (test: (bundle: Slot) => boolean) =>
    new Set(orders.map((order) => order.filter(test).map(slotKey).join()));
  return { cluster, total: sent.length, bundles: orders[0], votesFor, outcomes, ordersAmong };
}

describe('with f = 2 of five, and all up', () => {
  let run: Awaited<ReturnType<typeof contend>>;
  beforeAll(async () => {
    run = await contend(await formed(5, { faults: 2, fanout: 2 }), 50);
  });

  it('Proposition 3.1: what has f + 1 votes in a round is delivered by all who end it', () => {
    let checked = 0;
    for (const bundle of run.bundles) {
      const round = run.votesFor(bundle).findIndex((count) => count > 0);
      if (run.votesFor(bundle)[round] < 3) continue;
      checked++;
      expect((run.outcomes[round] ?? []).filter((outcome) => !includes(outcome, bundle))).toEqual(
        [],
      );
    }
    expect(checked).toBeGreaterThan(0);
  });

  it('Proposition 3.2: what has f + 1 votes in the first round that votes for it is in one order', () => {
    const isSafe = (bundle: Slot) => run.votesFor(bundle).find((count) => count > 0)! >= 3;
    expect(run.bundles.filter(isSafe).length).toBeGreaterThan(1);
    expect(run.ordersAmong(isSafe).size).toBe(1);
  });

  it('Integrity: every node delivers the same messages, once each, and has the same digest', async () => {
    const { cluster, total } = run;
    const logs = [];
    for (const id of cluster.ids) logs.push(await cluster.read(id, total));
    expect(new Set(logs.map((log) => log.join())).size).toBeGreaterThan(1);
    expect(new Set(logs.map((log) => [...new Set(log)].sort().join())).size).toBe(1);
    expect(new Set(cluster.ids.map((id) => cluster.replica(id).ledger.digest)).size).toBe(1);
  });

  it('reports true disorder as an event, in the status and in the log', async () => {
    const { cluster, total } = run;
    const node = cluster.running.find(({ disorder }) => disorder.length > 0)!;
    const ours = await cluster.read(node.self.id, total);
    for (const { peer, positions } of node.disorder) {
      const theirs = await cluster.read(peer, total);
      const [first, second] = positions.map((position) => theirs.indexOf(ours[position - 1]));
      expect(first).toBeGreaterThan(second);
    }
    expect(cluster.logs(node.self.id)).toMatch(/in another order than this one/);
    const { nodes } = await cluster.world.finish(node.api!.status());
    expect(nodes.find(({ id }) => id === node.self.id)?.disorder).toBe(node.disorder.length);
  });

  it.each(['during', 'after'])(
    'resumes any cursor on any node with no gap or repeat, %s the epoch',
    async (when) => {
      const { cluster, total } = run;
      cluster.world.network.weather = { ...cluster.world.network.weather, loss: 0 };
      if (when === 'after') await cluster.world.finish(cluster.apply({ strategy: 'consensus' }));
      await cluster.send('a', `end ${when}`);
      const length = total + (when === 'during' ? 1 : 2);
      const log = await cluster.world.finish(take(cluster.api('a'), length));
      for (let at = 0; at < total; at += 3) {
        const other = cluster.except('a')[at % 4];
        const rest = await cluster.read(other, length - at - 1, { after: log[at].cursor });
        expect(rest.sort()).toEqual(
          log
            .slice(at + 1)
            .map(textOf)
            .sort(),
        );
      }
    },
  );

  it('lines positions up again when the epoch ends', async () => {
    const { cluster } = run;
    const position = await cluster.send('e', 'total again');
    for (const id of cluster.ids)
      expect(await cluster.read(id, 1, { from: position })).toEqual(['total again']);
  });
});

it('Proposition 3.2 as printed fails: f + 1 votes come too late for what some node has delivered', async () => {
  const cluster = await formed(5, { faults: 2, fanout: 4 });
  const others = ['b', 'c', 'd', 'e'];
  const choices: string[] = [];
  // Round 1: a votes for its own message, and nobody hears of it; the others vote for b's.
  cluster.drop(
    ({ type }, from, to) =>
      (from === 'a' && !['accept', 'accepted'].includes(type)) || (to === 'a' && type === 'round'),
  );
  const late = cluster.api('a').broadcast('from a');
  await cluster.pass(5);
  const first = cluster.api('b').broadcast('from b');
  await cluster.world.finish(first);
  await cluster.pass(20);
  // a now gets two of those votes, ends the round with its own, and delivers both in order of id.
  const marks = [{ stream: 4, slot: 1 }];
  const gossip = { epoch: 1, round: 1, candidates: marks, length: 1, seen: [], previous: null };
  cluster.node('a').context!.tell({
    type: 'round',
    from: 'b',
    ...gossip,
    choices: [{ marks, voters: Uint8Array.of(0b110) }],
  });
  // Round 2: the others learn of a's message, and all four vote for it.
  cluster.drop((message, from) => {
    if (
      message.type === 'round' &&
      message.round === 2 &&
      message.choices[0]?.marks[0].stream === 3
    )
      choices.push(from);
    return message.type === 'fetch';
  });
  await cluster.world.finish(late);
  await cluster.until(() => others.every((id) => cluster.replica(id).ledger.position === 2));
  expect(new Set(choices).size).toBeGreaterThanOrEqual(3);
  expect(await cluster.read('a', 2)).toEqual(['from a', 'from b']);
  expect(await cluster.read('b', 2)).toEqual(['from b', 'from a']);
});

it('Propositions 3.3 and 3.4: once f nodes are down, one vote is enough, and the order is total', async () => {
  const cluster = await formed(5, { faults: 2, fanout: 2 });
  for (const id of ['d', 'e']) cluster.kill(id);
  const { bundles, votesFor, outcomes, ordersAmong } = await contend(cluster, 15);
  const lonely = bundles.filter((bundle) => votesFor(bundle).find((count) => count > 0) === 1);
  expect(lonely.length).toBeGreaterThan(0);
  for (const bundle of lonely) {
    expect(
      outcomes[votesFor(bundle).indexOf(1)].every((outcome) => includes(outcome, bundle)),
    ).toBe(true);
  }
  expect(ordersAmong(() => true).size).toBe(1);
});

it('ends no round without n − f votes, though a majority of the acceptors is up', async () => {
  const cluster = await formed(5, { faults: 1 });
  for (const id of ['d', 'e']) cluster.kill(id);
  const stuck = watch(cluster.api('a').broadcast('waits'));
  await cluster.pass(5000);
  expect(stuck.isSettled).toBe(false);
  await cluster.restart('e');
  await cluster.until(() => stuck.isSettled);
});

it('finds its vote on the disk after a restart, and casts no other', async () => {
  const cluster = await formed(6, { faults: 0 });
  await cluster.pass(1000);
  await cluster.send('a', 'm1');
  cluster.kill('e');
  const votesOfF = new Set<string>();
  cluster.spy((message, from) => {
    if (message.type !== 'round' || from !== 'f' || message.round !== 2) return;
    for (const { marks, voters } of message.choices)
      if (voters[0] & 0b100000) votesOfF.add(JSON.stringify(marks));
  });
  watch(cluster.api('a').broadcast('m2'));
  await cluster.until(() => votesOfF.size > 0);
  cluster.cutPower('f');
  await cluster.restart('f');
  await cluster.pass(2000);
  expect(cluster.replica('f').notes.get('vote', cluster.epochOf('f')!.number)).toContain(
    '"round":2',
  );
  expect(votesOfF.size).toBe(1);
});

it('refuses a message with an id, and no other of its batch, where the order is not total', async () => {
  const cluster = await formed(3);
  const api = cluster.api('a');
  const calls = [api.broadcast('m1'), api.broadcast('keyed', { id: 'k' }), api.broadcast('m2')];
  expect(await cluster.world.finish(Promise.allSettled(calls))).toMatchObject([
    { value: { position: 1 } },
    {
      reason: {
        code: 'NEEDS_TOTAL_ORDER',
        outcome: 'rejected',
        message: expect.stringMatching(/deterministic/),
      },
    },
    { value: { position: 2 } },
  ]);
  await cluster.expectLog(numbered(2));
});

it('forgets senders between epochs, and alike on every node', async () => {
  const cluster = await formed(3, {}, { tuning: { senderLimit: 4 } });
  for (const text of numbered(6)) await cluster.send(cluster.connect(text).api, text);
  await cluster.pass(1000);
  expect(cluster.epochOf('a')!.number).toBeGreaterThan(1);
  expect(cluster.ids.filter((id) => cluster.replica(id).ledger.isOverfull)).toEqual([]);
  await cluster.expectLog(numbered(6));
});

describe('deterministic: true', () => {
  it('has each group cast one vote, and gives one order', async () => {
    const cluster = await formed(7, { deterministic: true, fanout: 2 });
    await cluster.until(() =>
      cluster.ids.every((id) => cluster.epochOf(id)?.layout.voters.every(({ folder }) => folder)),
    );
    await cluster.settled();
    expect(cluster.epochOf('a')!.layout.voters.map(({ group }) => group)).toEqual([
      0, 0, 0, 0, 1, 1, 1,
    ]);
    const { bundles, ordersAmong } = await contend(cluster, 10);
    expect(bundles.length).toBeGreaterThan(10);
    expect(ordersAmong(() => true).size).toBe(1);
  });

  it('delivers no round before a majority of the acceptors store its outcome', async () => {
    const cluster = await formed(3, { deterministic: true });
    cluster.drop((message) => message.type === 'accept' && message.stream === 2);
    const sent = watch(cluster.api('a').broadcast('m1'));
    await cluster.pass(40);
    const states = cluster.running.map((node) => node.stateOf('voter'));
    expect(states).toContainEqual({ round: { ending: 'storingOutcome' } });
    expect(cluster.ids.map((id) => cluster.replica(id).ledger.position)).toEqual([0, 0, 0]);
    cluster.drop();
    await cluster.until(() => sent.isSettled);
  });

  it('counts no vote of a wiped member until a new epoch names its folder', async () => {
    const cluster = await formed(6, { deterministic: true });
    await cluster.until(() => cluster.node('f').stateOf('voter') !== 'abstaining');
    cluster.wipe('f');
    cluster.drop(({ type }) => type === 'renew');
    await cluster.restart('f');
    await cluster.send('a', 'm1');
    await cluster.expectLog(['m1']);
    expect(cluster.node('f').stateOf('voter')).toBe('abstaining');
    cluster.drop();
    await cluster.until(() => cluster.node('f').stateOf('voter') !== 'abstaining');
  });
});

/** Six nodes, once an epoch names the folder of each. */
async function allAdmitted(options: object) {
  const cluster = await formed(6, { ...options, fanout: 5 });
  await cluster.until(() =>
    cluster.ids.every((id) => cluster.epochOf(id)?.layout.voters.every(({ folder }) => folder)),
  );
  await cluster.settled();
  return cluster;
}

it('lets a wiped member second nothing in its group until it is admitted', async () => {
  const cluster = await allAdmitted({ deterministic: true, faults: 1 });
  const heard = new Set<string>();
  cluster.drop((message, from, to) => {
    heard.add(`${message.type} ${from === 'f' ? 'from f' : `to ${to}`}`);
    return message.type === 'renew';
  });
  cluster.wipe('f');
  await cluster.restart('f');
  await cluster.until(() => cluster.node('f').stateOf('voter') === 'abstaining');
  await cluster.sendEach('d', numbered(3));
  expect(heard).toContain('motion to f');
  expect(heard).not.toContain('second from f');
});

it('casts no vote that its disk has not synced, though the role restarts', async () => {
  const cluster = await allAdmitted({ faults: 0 });
  const cure = cluster.world.diskOf('f').hang();
  const sent = watch(cluster.api('a').broadcast('m'));
  await cluster.until(() => JSON.stringify(cluster.node('f').stateOf('voter')).includes('storing'));
  cluster.node('f').sabotageRole('voter');
  await cluster.pass(500);
  expect(sent.isSettled).toBe(false);
  cure();
  await cluster.until(() => sent.value);
});

it('delivers what a broadcaster alone had delivered, and in order, though it stays down', async () => {
  const cluster = await formed(3);
  const client = cluster.connect('client', ['a', 'b']);
  const mend = cluster.cut(['client'], ['b']);
  await cluster.send(client.api, 'm0');
  await cluster.pass(500);
  mend();
  // Node a ends a round on its own vote and c's; b and c end it without a's.
  let isDeaf = true;
  cluster.drop((message, from, to) => {
    if (from === 'a') return message.type !== 'accept' && message.type !== 'accepted';
    if (to !== 'a') return false;
    if (message.type === 'round') return isDeaf || message.round > 2;
    return message.type === 'progress' || message.type === 'entries';
  });
  const acknowledged = watch(client.api.broadcast('m1'));
  await cluster.pass(30);
  isDeaf = false;
  watch(cluster.api('c').broadcast('other'));
  await cluster.until(() => acknowledged.value);
  cluster.kill('a');
  cluster.drop();
  await cluster.send(client.api, 'm2');
  for (const id of ['b', 'c']) {
    expect((await cluster.read(id, 4)).filter((text) => text !== 'other')).toEqual([
      'm0',
      'm1',
      'm2',
    ]);
  }
});

it('delivers a bundle that was stored while its voter restarted', async () => {
  const nodes = simConfig(3).nodes.map((node, at) =>
    at === 0 ? node : { ...node, roles: ['acceptor' as const] },
  );
  const cluster = await formed(3, {}, { config: { nodes } });
  await cluster.send('a', 'm0');
  await cluster.pass(500);
  cluster.node('a').sabotageRole('voter');
  expect(await cluster.send('a', 'm1')).toBe(2);
});

it('has acceptors refuse a second value for a slot under one ballot, and say so', async () => {
  const cluster = await formed(3);
  const { context } = cluster.node('a');
  const slot = { stream: ROUND_STREAM, slot: 1 };
  const request = { epoch: cluster.epochOf('a')!.number, ballot: FIXED_BALLOT, ...slot };
  let confirmations = 0;
  cluster.spy((message) => void (confirmations += Number(message.type === 'accepted')));
  for (const outcome of [[], [{ stream: 3, slot: 1 }]]) {
    context!.send('b', { type: 'accept', ...request, value: encodeValue({ outcome }) });
    await cluster.pass(100);
  }
  expect(confirmations).toBe(1);
  expect(cluster.logs('b')).toContain('Refused a second value from "a"');
});
