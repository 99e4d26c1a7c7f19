import { describe, expect, it } from '@jest/globals';
import { assign, createMachine } from 'xstate';
import { chooseSource } from '../../actors/backup/copy.js';
import { blankExcerpt } from '../../machines/member/excerpt.js';
import { begin } from '../support/node-changes.js';
import { errorsOf, host } from '../support/replicas.js';
import { take, watch } from '../support/scenario.js';
import {
  formWithTopics,
  nodesWith,
  overhear,
  placed,
  sendTurns,
} from '../support/topic-cluster.js';

const TURNS = [['red 1'], ['blue 2'], ['blue 3', 'green 4', 'red 5'], ['blue 6'], ['green 7']];
const RED_AND_GREEN = ['1: red 1', '4: green 4', '5: red 5', '7: green 7'];

describe.each([
  ['direct', {}],
  ['spidercast', { over: 'spidercast' }],
  ['rappel', { over: 'rappel' }],
  ['apbcast', { ordering: { strategy: 'apbcast', apbcast: { representatives: 1 } } }],
] as const)('under %s, a member with topics', (_, setup) => {
  const topics = { f: ['red', 'green'], h: ['blue'], i: ['red'] };

  it('is sent only those, at their positions, and fetches none of them', async () => {
    const cluster = await formWithTopics(9, topics, setup);
    await cluster.pass(5000);
    const heard = overhear(cluster, 'f');
    await sendTurns(cluster, TURNS);
    expect(await placed(cluster, 'f', 4)).toEqual(RED_AND_GREEN);
    expect(await placed(cluster, 'h', 3)).toEqual(['2: blue 2', '3: blue 3', '6: blue 6']);
    await cluster.settled();
    expect(heard.text).toContain('green 7');
    expect(heard.text).not.toMatch(/blue \d/);
    expect(heard.fetched).not.toMatch(/(red|green) \d/);
  });

  it('holds a later message back until it has a lost one of another of its topics', async () => {
    const cluster = await formWithTopics(9, topics, setup);
    await cluster.pass(5000);
    await sendTurns(cluster, [['red 1']]);
    await cluster.settled();
    const mentions = (message: object, text: string) =>
      JSON.stringify(message, (_, value) =>
        value?.type === 'Buffer' ? Buffer.from(value.data).toString() : value,
      ).includes(text);
    cluster.drop((message, _, to) => to === 'f' && mentions(message, 'green 2'));
    await sendTurns(cluster, [['green 2'], ['blue 3'], ['red 4']]);
    const reading = watch(take(cluster.api('f'), 1, { from: 2 }));
    expect(await placed(cluster, 'i', 2)).toEqual(['1: red 1', '4: red 4']);
    await cluster.pass(1000);
    expect(reading.isSettled).toBe(false);
    cluster.drop();
    expect(await placed(cluster, 'f', 2, 2)).toEqual(['2: green 2', '4: red 4']);
  });
});

describe('under apbcast with many topics', () => {
  const ordering = { strategy: 'apbcast', apbcast: { representatives: 1, levels: 3 } } as const;

  it('members with topics compare logs with a representative, and not with the acceptors', async () => {
    const plain = nodesWith(18, {}).slice(3);
    const topics = Object.fromEntries(plain.map(({ id }) => [id, ['red']]));
    const cluster = await formWithTopics(18, topics, { ordering });
    await cluster.pass(1000);
    const askers = new Set<string>();
    cluster.spy(
      ({ type }, from, to) => type === 'progress' && 'abc'.includes(to) && askers.add(from),
    );
    await cluster.pass(1000);
    // The last six are a top-level subgroup, whose root is m.
    expect([...askers].filter((id) => id > 'm')).toEqual([]);
  });

  it('a part that comes again is not spread again, however many others came between', async () => {
    const cluster = await formWithTopics(4, { d: ['red'] }, { ordering });
    const { tell } = cluster.node('d').context!;
    const gossip = (index: number, feed: string) => {
      const [value, rest] = [
        new Uint8Array(),
        { placement: null, bearing: null, level: 1, round: 99 },
      ];
      tell({ type: 'gossip', from: 'c', epoch: 1, decision: { index, value }, feed, ...rest });
    };
    let parcels = 0;
    cluster.node('d').context!.tell = (event) =>
      void (event.type === 'parcel' ? parcels++ : tell(event));
    for (let at = 0; at < 5000; at++) gossip(10 + (at % 20), `#${Math.floor(at / 20)}`);
    gossip(10, '#0');
    expect(parcels).toBe(5000);
  });
});

describe('a member with topics', () => {
  it('passes over the entries of others without asking anyone', async () => {
    const cluster = await formWithTopics(4, { d: ['red', 'green'] });
    await sendTurns(cluster, TURNS.slice(0, 1));
    await cluster.settled();
    cluster.drop(({ type }, from) => from === 'd' && type === 'fetch');
    await sendTurns(cluster, TURNS.slice(1));
    expect(await placed(cluster, 'd', 4)).toEqual(RED_AND_GREEN);
  });

  it('copies only its topics when it starts late, and has them after a restart', async () => {
    const cluster = await formWithTopics(
      4,
      { d: ['red', 'green'] },
      { tuning: { pageBytes: 100 } },
    );
    cluster.wipe('d');
    await sendTurns(cluster, TURNS);
    const heard = overhear(cluster, 'd');
    await cluster.restart('d');
    expect(await placed(cluster, 'd', 4)).toEqual(RED_AND_GREEN);
    expect(heard.text).not.toMatch(/blue \d/);
    await cluster.world.finish(cluster.replica('d').journal.flush());
    for (const id of cluster.ids) cluster.cutPower(id);
    await cluster.restart('d');
    expect(await placed(cluster, 'd', 3, 2)).toEqual(RED_AND_GREEN.slice(1));
  });

  it('keeps its positions after a crash within a run of blanks', async () => {
    const cluster = await formWithTopics(4, { d: ['red'] });
    cluster.drop((_, __, to) => to === 'd');
    await sendTurns(cluster, [['blue 1'], ['blue 2']]);
    const replica = cluster.replica('d');
    replica.deliver({ index: replica.log.length + 1, value: blankExcerpt(0) });
    cluster.drop();
    await cluster.settled();
    await sendTurns(cluster, [['red 3']]);
    expect(await placed(cluster, 'd', 1)).toEqual(['3: red 3']);
  });

  it('gives its senders receipts for any topic, and for a key that is repeated', async () => {
    const cluster = await formWithTopics(4, { d: ['red'] });
    expect(await cluster.send('a', 'first', { id: 'key' })).toBe(1);
    expect(await cluster.send('d', 'again', { id: 'key', topic: 'red' })).toBe(1);
    expect(await cluster.send('d', 'other', { topic: 'blue' })).toBe(2);
    cluster.drop(({ type }) => type === 'settlement');
    const call = cluster.api('d').broadcast('own', { topic: 'red' });
    expect(await placed(cluster, 'd', 1)).toEqual(['3: own']);
    cluster.drop();
    expect(await cluster.world.finish(call)).toEqual({ position: 3 });
  });

  it('hosts an actor, and takes a record that is in the log twice only once', async () => {
    const counter = createMachine({
      context: { count: 0 },
      on: { add: { actions: assign({ count: ({ context }) => context.count + 1 }) } },
    });
    const cluster = await formWithTopics(4, { d: ['red'] });
    const [there, here] = [await host(cluster, 'a', counter), await host(cluster, 'd', counter)];
    await cluster.world.finish(there.send({ type: 'add' }));
    expect((await cluster.world.finish(here.send({ type: 'add' }))).context.count).toBe(2);

    const leader = cluster.node(cluster.leaderId).context!;
    const { log } = leader.replica;
    const repeat = { index: log.length + 1, value: log.recentEntry(log.length)!.value };
    for (const id of 'abc')
      cluster.node(id).context!.tell({ type: 'ordered', decisions: [repeat] });
    await cluster.until(() => cluster.replica('d').log.length >= repeat.index);
    expect(here.getSnapshot().context.count).toBe(2);
  });

  it('lends nothing, has no digest, and is no source of a backup', async () => {
    const cluster = await formWithTopics(5, { d: ['red'] });
    await sendTurns(cluster, TURNS);
    await cluster.settled();
    const findings = await cluster.world.finish(cluster.connect('x').api.survey());
    expect(findings.nodes[3]).toMatchObject({ id: 'd', position: 7, digest: null });
    expect(() => chooseSource(findings, cluster.config, 'd')).toThrow('keeps only its topics');
    const answers: string[] = [];
    cluster.spy(({ type }, from, to) => from === 'd' && to === 'e' && answers.push(type));
    const { send } = cluster.node('e').context!;
    send('d', { type: 'fetch', index: 1, seen: null, until: null, interest: null });
    send('d', { type: 'wantSpares', index: 1 });
    await cluster.pass(100);
    expect(answers).toEqual(['spares']);
  });

  it('refuses a reader whose file promises more than it keeps', async () => {
    const cluster = await formWithTopics(4, { d: ['red'] });
    await sendTurns(cluster, TURNS);
    await cluster.settled();
    const { api } = cluster.connect('x', ['d'], { ...cluster.config, nodes: nodesWith(4, {}) });
    await expect(cluster.read(api, 1)).rejects.toThrow('keeps only the topics "red"');
    expect(await cluster.read(api, 2, { topic: 'red' })).toEqual(['red 1', 'red 5']);
  });

  it("goes on from a peer's snapshot once retention has dropped what it lacks", async () => {
    const setup = { config: { retention: { maxBytes: 4000 } }, tuning: { segmentBytes: 2000 } };
    const cluster = await formWithTopics(4, { d: ['red'] }, setup);
    cluster.kill('d');
    await sendTurns(
      cluster,
      Array.from({ length: 80 }, (_, at) => [`blue ${at}`.padEnd(200)]),
    );
    await cluster.restart('d');
    await cluster.settled();
    await sendTurns(cluster, [['red 81']]);
    expect(cluster.logs('d')).toContain('taking their snapshot');
    expect(await placed(cluster, 'd', 1, 81)).toEqual(['81: red 81']);
    expect(cluster.replica('d').holding?.topics).toEqual(['red']);
  });

  it('sifts whole entries itself once the strategy is one that brings those', async () => {
    const cluster = await formWithTopics(5, { d: ['red', 'green'] });
    const file = { ...cluster.config, dissemination: { strategy: 'rpbcast' as const } };
    await cluster.world.finish(cluster.connect('operator').api.apply(file, cluster.tuning));
    await cluster.settled();
    cluster.drop(({ type }, from) => from === 'd' && type === 'fetch');
    await sendTurns(cluster, TURNS);
    expect(await placed(cluster, 'd', 4)).toEqual(RED_AND_GREEN);
    expect(cluster.replica('d').holding).toBeDefined();
  });
});

describe('a member that comes to need more than it keeps', () => {
  async function keepingRed() {
    const cluster = await formWithTopics(4, { d: ['red'] });
    await sendTurns(cluster, TURNS);
    await cluster.settled();
    return cluster;
  }

  it('copies the log anew for another topic, and keeps its old files', async () => {
    const cluster = await keepingRed();
    const { applied, file } = begin(cluster, nodesWith(4, { d: ['red', 'green'] }));
    await cluster.world.finish(applied);
    const { api } = cluster.connect('x', ['d'], file);
    expect(await cluster.read(api, 4)).toEqual(['red 1', 'green 4', 'red 5', 'green 7']);
    expect(cluster.timesLogged('Copying the log anew')).toBe(1);
    expect([...cluster.world.diskOf('d').files.keys()].join()).toContain('topics-1.txt');
  });

  it('lets a reader wait if that was agreed while it was down', async () => {
    const cluster = await keepingRed();
    cluster.kill('d');
    const { applied, file } = begin(cluster, nodesWith(4, {}));
    await cluster.world.finish(applied);
    await cluster.world.finish(cluster.start('d', file).started);
    expect(await cluster.read('d', 7)).toEqual(TURNS.flat());
  });

  it('copies it only once, though its peers would give it too little again', async () => {
    const ordering = { strategy: 'apbcast', apbcast: { representatives: 1 } } as const;
    const cluster = await formWithTopics(9, { g: ['red'] }, { ordering });
    await sendTurns(cluster, TURNS);
    await cluster.until(() => cluster.replica('g').holding);
    cluster.kill('g');
    // By this file it is the root of its subgroup.
    cluster.start('g', {
      ...cluster.config,
      nodes: nodesWith(9, { g: ['red'], h: ['red'], i: ['red'] }),
    });
    await cluster.pass(2000);
    expect(cluster.timesLogged('Copying the log anew')).toBe(1);
    expect(cluster.replica('g').ledger.digest).toBe(cluster.replica('a').ledger.digest);
  });

  it('is not made to by a swap that would wait for it', async () => {
    const cluster = await formWithTopics(5, { d: ['red'], e: ['red'] });
    await expect(cluster.world.finish(cluster.apply({ strategy: 'pabcast' }))).rejects.toThrow(
      'remove their topics and apply that first',
    );
  });

  it('keeps its log when a topic is taken away', async () => {
    const cluster = await formWithTopics(4, { d: ['red', 'green'] });
    await cluster.world.finish(begin(cluster, nodesWith(4, { d: ['green'] })).applied);
    expect(cluster.replica('d').holding?.topics).toEqual(['green']);
    expect(cluster.timesLogged('Copying the log anew')).toBe(0);
  });

  it('has the whole log before it is made an acceptor', async () => {
    const cluster = await keepingRed();
    const nodes = cluster.config.nodes.map((node) => ({
      ...node,
      roles: cluster.config.nodes[0]!.roles,
    }));
    await cluster.world.finish(begin(cluster, nodes).applied);
    const { epoch, ledger, holding } = cluster.replica('d');
    expect([epoch?.votesHere, epoch?.number, holding]).toEqual([true, 3, undefined]);
    expect(ledger.digest).toBe(cluster.replica('a').ledger.digest);
  });

  it('becomes whole for pabcast, and takes excerpts again only after that epoch', async () => {
    const cluster = await keepingRed();
    await cluster.world.finish(cluster.apply({ strategy: 'pabcast' }));
    await sendTurns(cluster, [['red 8']], 'd');
    expect(cluster.replica('d').holding).toBeUndefined();
    await cluster.world.finish(cluster.apply({ strategy: 'consensus' }));
    cluster.wipe('d');
    await cluster.restart('d');
    await sendTurns(cluster, [['blue 9'], ['red 10']]);
    expect(await placed(cluster, 'd', 4)).toEqual([
      '1: red 1',
      '5: red 5',
      '8: red 8',
      '10: red 10',
    ]);
    await sendTurns(cluster, [['blue 11']]);
    await cluster.settled();
    expect(cluster.replica('d').holding).toBeDefined();
    expect(cluster.timesLogged('Copying the log anew')).toBe(1);
    expect(errorsOf(cluster)).toEqual([]);
  });
});
