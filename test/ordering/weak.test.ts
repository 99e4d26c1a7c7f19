// reliable, fifo and causal: what each allows and the next forbids, and how entries are relayed.
import { describe, expect, it } from '@jest/globals';
import { FIRST_BROADCAST_STREAM } from '../../core/log.js';
import { Unstable } from '../../machines/relayer/unstable.js';
import { encodeMessages } from '../../transport/batch.js';
import { numbered, Scenario, take, textOf, watch } from '../support/scenario.js';

const isOfA = (message) => message.stream === FIRST_BROADCAST_STREAM;
const formed = (strategy, relaying = {}, nodes = 3) =>
  Scenario.formed(nodes, { ordering: { strategy, relaying } });

/** Node c hears nothing of a's stream, by any way, until the result is called. */
function hideStreamOfA(cluster) {
  cluster.drop((message, _, to) => to === 'c' && (isOfA(message) || message.type === 'entries'));
  return () => cluster.drop();
}

/** A client of a and one other node, which reaches only a until `move`. */
function mover(cluster, other) {
  const { api } = cluster.connect('x', ['a', other]);
  const heal = cluster.partition(['x'], [other]);
  const move = () => {
    heal();
    cluster.partition(['x'], ['a']);
  };
  return { api, move };
}

describe.each([true, false])('with uniform: %s', (uniform) => {
  it.each([
    ['reliable', ['second', 'first']],
    ['fifo', ['first', 'second']],
  ])("%s gives a moving sender's messages to a laggard as %j", async (strategy, order) => {
    const cluster = await formed(strategy, { uniform });
    const reveal = hideStreamOfA(cluster);
    const { api, move } = mover(cluster, 'b');
    await cluster.send(api, 'first');
    move();
    await cluster.send(api, 'second');
    await cluster.pass(100);
    reveal();
    expect(await cluster.read('c', 2)).toEqual(order);
  });

  it.each([
    ['fifo', ['answer', 'question']],
    ['causal', ['question', 'answer']],
  ])('%s gives a question and its answer to a laggard as %j', async (strategy, order) => {
    const cluster = await formed(strategy, { uniform });
    const reveal = hideStreamOfA(cluster);
    await cluster.send('a', 'question');
    await cluster.read('b', 1);
    await cluster.send('b', 'answer');
    await cluster.pass(100);
    reveal();
    expect(await cluster.read('c', 2)).toEqual(order);
  });

  it.each([
    ['fifo', ['answer', 'question']],
    ['causal', ['question', 'answer']],
  ])('%s, for a client that reads at a and answers at c, gives %j', async (strategy, order) => {
    const cluster = await formed(strategy, { uniform });
    const reveal = hideStreamOfA(cluster);
    const { api, move } = mover(cluster, 'c');
    await cluster.send('a', 'question');
    await cluster.read(api, 1);
    move();
    const answer = watch(api.broadcast('answer'));
    await cluster.until(() => answer.isSettled || cluster.node('c').context!.isStuck);
    reveal();
    expect(await cluster.read('c', 2)).toEqual(order);
  });
});

it.each([
  ['causal', ['of b', 'of a']],
  ['timed', ['of a', 'of b']],
])('%s gives b two concurrent messages as %j', async (strategy, order) => {
  const cluster = await formed(strategy);
  const { context, process } = cluster.node('b');
  // The way from a to b is slow, but well within the bound.
  cluster.drop((message, from, to) => {
    const isSlow = to === 'b' && isOfA(message);
    if (isSlow) process.interrupt(20, () => context.tell(Object.assign(message, { from })));
    return isSlow;
  });
  void cluster.api('a').broadcast('of a');
  await cluster.pass(10);
  void cluster.api('b').broadcast('of b');
  expect(await cluster.read('a', 2)).toEqual(['of a', 'of b']);
  expect(await cluster.read('b', 2)).toEqual(order);
});

it('holds a batch for its cause, and takes it as soon as that has come', async () => {
  const cluster = await formed('causal', {}, 6);
  const relays = [];
  cluster.drop((message, from, to) => {
    const isHeld = message.type === 'relay' && isOfA(message) && to === 'c';
    if (isHeld) relays.push({ ...message, from });
    return isHeld || ['entries', 'renew'].includes(message.type);
  });
  const { api, move } = mover(cluster, 'c');
  await cluster.send('a', 'question');
  await cluster.read(api, 1);
  move();
  const answer = watch(api.broadcast('answer'));
  await cluster.until(() => cluster.node('c').stateOf('broadcaster').receipts === 'waiting');
  cluster.node('c').context!.tell(relays[0]);
  await cluster.pass(40);
  expect(answer.value).toEqual({ position: 2 });
});

describe('relaying', () => {
  /** Repair is off, so only relays can bring the message. */
  const onlyAToB = (cluster) =>
    cluster.drop(
      ({ type }, from, to) =>
        ['entries', 'renew'].includes(type) ||
        (from === 'a' && to !== 'b' && ['accept', 'relay'].includes(type)),
    );
  const hasIt = (cluster, id) => cluster.replica(id).ledger.position === 1;

  it.each([true, false])('that is lazy waits for a suspicion (uniform: %s)', async (uniform) => {
    const cluster = await formed('reliable', { uniform });
    onlyAToB(cluster);
    await cluster.send('a', 'one');
    await cluster.pass(500);
    expect([hasIt(cluster, 'b'), hasIt(cluster, 'c')]).toEqual([true, false]);
    cluster.kill('a');
    await cluster.until(() => hasIt(cluster, 'c'), 200);
  });

  it.each([true, false])('that is eager does not (uniform: %s)', async (uniform) => {
    const cluster = await formed('reliable', { uniform, relay: 'eager' });
    onlyAToB(cluster);
    await cluster.send('a', 'one');
    await cluster.until(() => hasIt(cluster, 'c'), 50);
  });

  it('finds a majority for an entry whose broadcaster died before it had one', async () => {
    const cluster = await formed('reliable', {}, 5);
    onlyAToB(cluster);
    watch(cluster.api('a').broadcast('one'));
    await cluster.pass(50);
    expect(cluster.ids.filter((id) => hasIt(cluster, id))).toEqual([]);
    cluster.kill('a');
    await cluster.until(() => cluster.except('a').every((id) => hasIt(cluster, id)), 200);
    expect(cluster.epochOf('b')?.number).toBe(1);
  });

  it('costs one copy for each node while nobody is suspected', async () => {
    const cluster = await formed('reliable', {}, 7);
    await cluster.pass(600);
    const copies = [];
    cluster.spy((message, _, to) => (message.value ?? message.decisions) && copies.push(to));
    await cluster.send('a', 'one');
    await cluster.pass(2000);
    expect(copies.sort()).toEqual(cluster.except('a'));
  });

  it('keeps an entry until all who take part have it, and no longer', async () => {
    const cluster = await formed('reliable');
    const relaying = () => cluster.node('b').stateOf('relayer').relaying;
    const reveal = hideStreamOfA(cluster);
    await cluster.send('a', 'one');
    await cluster.pass(800);
    expect(relaying()).toBe('watching');
    reveal();
    await cluster.until(() => relaying() === 'stable', 2000);
  });

  it('keeps only so many for a node that is away', () => {
    const unstable = new Unstable({});
    for (let slot = 1; slot <= 3000; slot++)
      unstable.keep({ stream: 3, slot, value: new Uint8Array(1) });
    expect(unstable.take(() => true)[0].slot).toBe(3000 - 1023);
  });
});

it('with uniform: true, a minority delivers nothing of its own', async () => {
  const cluster = await formed('reliable');
  const heal = cluster.partition(['a'], ['b', 'c']);
  const sent = watch(cluster.api('a').broadcast('alone'));
  await cluster.send('b', 'together');
  await cluster.pass(3000);
  expect([sent.isSettled, cluster.replica('a').ledger.position]).toEqual([false, 0]);
  heal();
  expect((await cluster.read('c', 2)).sort()).toEqual(['alone', 'together']);
});

it('reliable answers a batch that its successor has overtaken', async () => {
  const cluster = await formed('reliable');
  const { ledger } = cluster.replica('a');
  const { api } = cluster.connect('x', ['a']);
  await cluster.send(api, 'one');
  const [{ sender }] = await cluster.world.finish(take(api, 1));
  const messages = encodeMessages([{ payload: Uint8Array.of(1) }]);
  const batch = (number) => ({ sender, number, lowestPending: 2, since: 0, messages });
  ledger.apply(3, [batch(3)], 'own');
  expect(ledger.judge(batch(2))).toBe('due');
  ledger.apply(4, [batch(2), batch(3), batch(2)], 'own');
  expect([ledger.judge(batch(2)), ledger.position]).toEqual(['past', 3]);
});

it('a cursor from one node goes on at another, whose order differs', async () => {
  const cluster = await formed('reliable', { uniform: false });
  const heal = cluster.partition(['a'], ['b', 'c']);
  await cluster.sendEach('a', ['a1', 'a2']);
  await cluster.sendEach('b', ['b1', 'b2']);
  heal();
  const [, { cursor }] = await cluster.world.finish(take(cluster.api('a'), 2));
  const rest = await cluster.world.finish(take(cluster.api('b'), 2, { after: cursor }));
  expect(rest.map(textOf)).toEqual(['b1', 'b2']);
});

it('lends a long stretch with one read a page, though the orders differ', async () => {
  const ordering = { strategy: 'fifo', relaying: { uniform: false } };
  const cluster = await Scenario.formed(2, { ordering, tuning: { pageBytes: 1 } });
  const heal = cluster.partition(['a'], ['b']);
  await cluster.sendEach('a', numbered(15, 'a'));
  await cluster.sendEach('b', numbered(30, 'b'));
  const { log } = cluster.replica('b');
  const read = log.read.bind(log);
  let reads = 0;
  log.read = (...args) => (reads++, read(...args));
  heal();
  await cluster.until(() => cluster.replica('a').ledger.position === 45);
  expect(reads).toBeLessThan(45);
});
