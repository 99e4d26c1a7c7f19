// The lemmas and theorems are those of "Atomic Probabilistic Broadcast".
import { describe, expect, it } from '@jest/globals';
import fc from 'fast-check';
import type { Gap } from '../../index.js';
import { biasesOf } from '../../machines/root/bias.js';
import { Merge } from '../../machines/root/merge.js';
import { gossipRounds } from '../../machines/overlay.js';
import { simConfig } from '../../sim/cluster.js';
import { decodeValue } from '../../transport/value.js';
import { numbered, Scenario, take, textOf, watch, type Setup } from '../support/scenario.js';

const formed = (size: number, apbcast = {}, setup: Setup = {}) =>
  Scenario.formed(size, { ...setup, ordering: { strategy: 'apbcast', apbcast } });
const isRoot = (cluster: Scenario, id: string) => cluster.node(id).context?.overlay?.isRoot;
const rootsOf = (cluster: Scenario) =>
  cluster.running.map(({ self }) => self.id).filter((id) => isRoot(cluster, id));
const streamsOf = (cluster: Scenario, id: string) =>
  cluster.epochOf(id)?.layout.streams.map(({ node }) => node);

describe('the merge', () => {
  const streams = fc.array(
    fc.record({
      bias: fc.nat(50),
      steps: fc.array(fc.integer({ min: 1, max: 30 }), { minLength: 3 }),
    }),
    { minLength: 1, maxLength: 4 },
  );
  const cases = streams.chain((all) => {
    const entries = all.flatMap(({ steps }, at) => {
      let time = 0;
      return steps.map((step, slot) => ({ stream: 3 + at, slot: slot + 1, time: (time += step) }));
    });
    const layout = {
      sequencer: null,
      voters: [],
      ownOrder: false,
      streams: all.map(({ bias }) => ({ node: '', folder: '', bias })),
    };
    const shuffled = fc.shuffledSubarray(entries, { minLength: entries.length });
    return fc.record({
      layout: fc.constant(layout),
      first: shuffled,
      second: shuffled,
      cut: fc.nat(entries.length),
    });
  });
  type Entries = Parameters<Merge['offer']>[0][];
  const START = { index: 1, taken: [] };
  const feed = (merge: Merge, entries: Entries) =>
    entries.flatMap((entry) => {
      merge.offer(entry);
      return merge.take('open');
    });
  const holds = (
    property: Parameters<
      typeof fc.property<[typeof cases extends fc.Arbitrary<infer T> ? T : never]>
    >[1],
  ) => fc.assert(fc.property(cases, property), { seed: 1 });

  it('Lemma 1: roots with one configuration number entries alike, in whatever order those arrive', () => {
    holds(({ layout, first, second }) => {
      const merged = feed(new Merge(layout, START), first);
      expect(merged.length).toBeGreaterThan(0);
      expect(feed(new Merge(layout, START), second)).toEqual(merged);
    });
  });

  it('Lemma 2: a root that is handed the configuration and digests goes on as the giver does', () => {
    holds(({ layout, first, cut }) => {
      const giver = new Merge(layout, START);
      feed(giver, first.slice(0, cut));
      const taker = new Merge(layout, giver.configuration);
      for (const digest of giver.waiting) taker.offer(digest);
      expect(feed(taker, first.slice(cut))).toEqual(feed(giver, first.slice(cut)));
    });
  });

  it('ends, at a seal, with all that is stored, after all that any root has merged', () => {
    holds(({ layout, first, second, cut }) => {
      const merged = feed(new Merge(layout, START), first.slice(0, cut));
      const sealed = new Merge(layout, START);
      for (const entry of second) sealed.offer(entry);
      const tail = sealed.take('sealed');
      expect(tail).toHaveLength(second.length);
      expect(tail.slice(0, merged.length)).toEqual(merged);
    });
  });

  it("has the paper's bias, as whole numbers, for any rate", () => {
    expect(biasesOf([0.5, 0.25, 0.125])).toEqual([1000, 2000, 3000]);
    expect(biasesOf([0, 1, 70, undefined]).every(Number.isSafeInteger)).toBe(true);
  });
});

describe('the roots', () => {
  it('Lemmas 3 and 4, Theorem 1: give one order within and across groups, though each hears another', async () => {
    const cluster = await formed(9, { representatives: 2 });
    const { network } = cluster.world;
    network.weather = { ...network.weather, delayMs: 8 };
    cluster.drop(({ type }) => type === 'fetch');
    const sent = [];
    for (const text of numbered(8)) {
      for (const id of 'abcde') sent.push(cluster.api(id).broadcast(`${id} ${text}`));
      await cluster.pass(3);
    }
    await cluster.world.finish(Promise.all(sent));
    expect(rootsOf(cluster)).toEqual([...'abdegh']);
    const order = await cluster.read('a', 40);
    for (const id of rootsOf(cluster)) expect(await cluster.read(id, 40)).toEqual(order);
  });

  it('Lemma 5, Theorems 2 and 4: order every message, and tell its broadcaster, with no gossip or repair', async () => {
    const cluster = await formed(9, { representatives: 1 });
    cluster.drop(
      ({ type }, from) => type === 'fetch' || (type === 'gossip' && !isRoot(cluster, from)),
    );
    await cluster.sendEach('e', numbered(5));
    expect(isRoot(cluster, 'e')).toBe(false);
    for (const id of ['a', 'd', 'g']) expect(await cluster.read(id, 5)).toEqual(numbered(5));
  });

  it('Theorem 3: deliver nothing twice, however often it arrives', async () => {
    const cluster = await formed(9, { representatives: 1 });
    const { network } = cluster.world;
    network.weather = { ...network.weather, duplication: 0.6 };
    await cluster.sendEach('i', numbered(10));
    await cluster.expectLog(numbered(10));
  });

  it('are replaced when they die, by one that takes the merge over while its own log is behind', async () => {
    const cluster = await formed(9, { representatives: 1 });
    cluster.drop(({ type }, _, to) => (to === 'h' || to === 'i') && type !== 'views');
    await cluster.sendEach('a', numbered(5));
    const gossiped = new Set<number>();
    cluster.drop((message, from) => {
      if (from === 'h' && message.type === 'gossip') gossiped.add(message.decision.index);
      return message.type === 'fetch';
    });
    cluster.kill('g');
    await cluster.until(() => cluster.node('a').context?.overlay?.roots().includes('h'));
    await cluster.send('a', 'm6');
    await cluster.pass(100);
    expect(cluster.replica('h').ledger.position).toBe(0);
    expect(gossiped).toContain(cluster.replica('a').log.length);
    expect(cluster.epochOf('a')?.number).toBe(1);
    cluster.drop();
    await cluster.expectLog(numbered(6));
  });

  it('slow the broadcasters down when they serve many repairs', async () => {
    const cluster = await formed(9, { representatives: 1 }, { tuning: { pageBytes: 10 } });
    cluster.kill('h');
    await cluster.sendEach('a', numbered(80));
    cluster.drop(({ type }, from, to) => from === 'h' && type === 'fetch' && !isRoot(cluster, to));
    await cluster.restart('h');
    await cluster.until(() =>
      JSON.stringify(cluster.node('b').stateOf('streamer')).includes('throttled'),
    );
    expect(await cluster.send('b', 'still served')).toBe(81);
    await cluster.until(() =>
      JSON.stringify(cluster.node('b').stateOf('streamer')).includes('free'),
    );
  });
});

describe('a broadcaster', () => {
  it('that is idle holds up nobody, and is not asked at every message', async () => {
    const cluster = await formed(3);
    const start = cluster.world.scheduler.now;
    await cluster.sendEach('c', numbered(100));
    expect(cluster.world.scheduler.now - start).toBeLessThan(500);
    expect(cluster.replica('c').log.length).toBeLessThan(125);
  });

  it('that crashes is left out by a new epoch, keeps what it had acknowledged, and comes back', async () => {
    const cluster = await formed(3);
    await cluster.sendEach('c', ['m1', 'm2']);
    cluster.kill('c');
    await cluster.pass(500);
    await cluster.sendEach('a', ['m3', 'm4', 'm5']);
    expect(streamsOf(cluster, 'a')).toEqual(['a', 'b']);
    await cluster.restart('c');
    await cluster.send('c', 'm6');
    await cluster.expectLog(numbered(6));
    expect(streamsOf(cluster, 'a')).toEqual(['a', 'b', 'c']);
  });

  it('stamps rising times through steps of its clock', async () => {
    const cluster = await formed(3);
    for (const [at, step] of [3_600_000, -50, 0, 500].entries()) {
      cluster.node('b').process.stepClock(step);
      await cluster.send('b', `m${2 * at + 1}`);
      await cluster.send('a', `m${2 * at + 2}`);
    }
    await cluster.expectLog(numbered(8));
    const entries = await cluster.replica('a').log.read('index', 2);
    const stamps = entries.flatMap(({ value }) => decodeValue(value).stamp ?? []);
    const times = stamps.filter(({ stream }) => stream === 4).map(({ time }) => time!);
    expect(times.length).toBeGreaterThanOrEqual(4);
    expect(times).toEqual([...new Set(times)].sort((left, right) => left - right));
  });

  it('that was busy in one epoch has the least bias in the next', async () => {
    const cluster = await formed(3);
    await cluster.pass(300);
    await cluster.sendEach('b', numbered(100));
    cluster.node('a').seal();
    await cluster.until(() => cluster.epochOf('a')?.number === 2);
    const [a, b, c] = cluster.epochOf('a')!.layout.streams.map(({ bias }) => bias);
    expect(b).toBeLessThan(Math.min(a, c));
  });
});

describe('gossip', () => {
  it('Theorems 5 to 7: keeps to the views, and to its rounds at each level', async () => {
    const cluster = await formed(27, { levels: 3, representatives: 1, fanout: 1 });
    await cluster.pass(2500);
    const contacts = new Map(cluster.ids.map((id) => [id, new Set<string>()]));
    const sends = new Map<string, number>();
    cluster.spy((message, from, to) => {
      contacts.get(from)!.add(to);
      if (message.type !== 'gossip') return;
      const key = `${from} ${message.decision.index} ${message.level}`;
      sends.set(key, (sends.get(key) ?? 0) + 1);
    });
    await cluster.sendEach('a', numbered(3));
    await cluster.pass(1500);
    await cluster.expectLog(numbered(3));

    const known = (id: string) =>
      new Set([1, 2, 3].flatMap((level) => cluster.node(id).context!.overlay!.knownAt(level)));
    for (const id of cluster.ids.slice(5)) {
      // R(A − 1)(L − 1) + A, less itself.
      expect(known(id).size).toBe(1 * 2 * 2 + 3 - 1);
      expect([...contacts.get(id)!].filter((other) => !known(id).has(other))).toEqual([]);
    }
    // A root also tells each broadcaster of its own entry.
    expect(Math.max(...sends.values())).toBeLessThanOrEqual(gossipRounds(3, 1) + 1);
  });
});

describe('an entry that gossip does not bring', () => {
  async function lose(gaps: 'repair' | 'skip') {
    const cluster = await formed(9, { representatives: 1, gaps });
    const told: Gap[] = [];
    const messages = cluster.api('i').messages({ onGap: (gap) => told.push(gap) });
    const reading = watch(take({ messages: () => messages } as never, 3));
    await cluster.send('a', 'm1');
    await cluster.pass(200);
    cluster.drop(({ type }, _, to) => type === 'gossip' && to === 'i');
    await cluster.sendEach('a', ['m2', 'm3']);
    await cluster.pass(80);
    cluster.drop();
    await cluster.sendEach('a', ['m4', 'm5']);
    await cluster.until(() => reading.isSettled, 1000);
    return { cluster, told, texts: reading.value!.map(textOf) };
  }

  it("is repaired from a neighbour's log", async () => {
    expect(await lose('repair')).toMatchObject({ told: [], texts: numbered(3) });
  });

  it('is skipped and reported under gaps: skip, and is there for a later reader', async () => {
    const { cluster, told, texts } = await lose('skip');
    expect({ told, texts }).toEqual({ told: [{ from: 2, to: 3 }], texts: ['m1', 'm4', 'm5'] });
    await cluster.expectLog(numbered(5));
  });
});

describe('a member whose neighbours are ahead but lend nothing', () => {
  it('fetches from a participant', async () => {
    const cluster = await formed(
      9,
      { levels: 2, representatives: 1 },
      {
        config: {
          nodes: simConfig(9).nodes.map((node) => (node.id < 'g' ? node : { ...node, roles: [] })),
        },
      },
    );
    const neighbours = cluster.node('i').context!.overlay!.neighbours();
    expect([...neighbours].sort()).toEqual(['g', 'h']);
    cluster.drop(
      ({ type }, from, to) =>
        to === 'i' && (type === 'gossip' || (type === 'entries' && neighbours.includes(from))),
    );
    await cluster.sendEach('a', numbered(3));
    expect(await cluster.read('i', 3)).toEqual(numbered(3));
  });
});
