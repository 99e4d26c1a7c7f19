// What a viewer is told of simulated nodes, through the same requests as on real sockets.
import { describe, expect, it } from '@jest/globals';
import { portray } from '../../actors/inspection/portrait.js';
import type { Happening } from '../../actors/inspection/records.js';
import { LiveFeed } from '../../inspector/live-feed.js';
import { Timeline } from '../../inspector/timeline.js';
import { TOTAL_STRATEGIES } from '../../core/cluster.js';
import { recordRun } from '../../sim/recorder.js';
import { simulate } from '../../sim/run.js';
import { DISTINCT_STRATEGIES, numbered, Scenario } from '../support/scenario.js';
import { viewerOf } from '../support/viewer.js';

const notes = (seen: Happening[]) =>
  seen.flatMap((each) => (each.kind === 'note' ? [`${each.node} ${each.text}`] : []));

describe('a viewer', () => {
  it('sees the present when it comes late, as does a second one', async () => {
    const cluster = await Scenario.formed(3);
    await cluster.sendEach('a', numbered(3));
    const { feed, timeline } = await viewerOf(cluster);
    const second = new Timeline('live');
    second.add(feed.catchUp());
    for (const each of [timeline, second]) {
      expect(each.valueAt(cluster.leaderId, 'proposer', Infinity)).toEqual({ leading: 'beating' });
      expect(each.facts.of('c').at(Infinity)?.facts).toMatchObject({
        position: 3,
        strategy: 'consensus',
        leader: cluster.leaderId,
      });
      expect([...each.charts.keys()]).toContain('proposer');
    }
  });

  it('sees every step of an election under a flood, and is told of the sampling', async () => {
    const cluster = await Scenario.formed(3);
    const { seen } = await viewerOf(cluster);
    const old = cluster.leaderId;
    const [other] = cluster.except(old);
    await cluster.sendEach(other, numbered(300));
    cluster.kill(old);
    await cluster.send(other, 'after');
    await cluster.pass(600);
    const values = seen.flatMap((each) => {
      const isMove = each.kind === 'step' && each.moved && each.role === 'proposer';
      return isMove && each.node === cluster.leaderId ? [JSON.stringify(each.value)] : [];
    });
    expect(values.join()).toMatch(/waiting.*canvassing.*gatheringPromises.*catchingUp.*leading/);
    const accepts = seen.filter((each) => each.kind === 'sent' && each.type === 'accept');
    expect(accepts.length).toBeLessThan(100);
    expect(seen.some((each) => each.kind === 'skipped' && each.count > 0)).toBe(true);
  });

  it('sees a node die and return, one freeze, and a role restart', async () => {
    const cluster = await Scenario.formed(5, { ordering: { strategy: 'sequencer' } });
    const { seen, timeline } = await viewerOf(cluster);
    cluster.kill('c');
    cluster.node('d').process.pause();
    cluster.node('b').sabotageRole('sequencer');
    await cluster.pass(3000);
    await cluster.restart('c');
    cluster.node('d').process.resume();
    await cluster.pass(1500);
    const of = (node: string) => notes(seen).filter((note) => note.startsWith(node));
    expect(of('c')).toEqual(['c is down', 'c is up']);
    expect(of('d')).toEqual(['d does not answer', 'd is up']);
    expect(of('b')).toEqual([expect.stringMatching(/^b restarts its sequencer: a fault/)]);
    expect(timeline.facts.of('b').at(Infinity)?.facts?.roles).toContainEqual(
      expect.objectContaining({ name: 'sequencer', restarts: 1 }),
    );
  });

  it("sees apbcast's tree, and then PABCast's votes", async () => {
    const ordering = { strategy: 'apbcast', apbcast: { representatives: 1 } } as const;
    const cluster = await Scenario.formed(4, { ordering });
    const { timeline } = await viewerOf(cluster);
    const facts = (id: string) => timeline.facts.of(id).at(Infinity)?.facts;
    expect(cluster.ids.map((id) => facts(id)?.place)).toEqual([
      { address: [0, 0], rank: 2 },
      { address: [0, 1], rank: 1 },
      { address: [1, 0], rank: 2 },
      { address: [1, 1], rank: 1 },
    ]);
    await cluster.world.finish(cluster.apply({ strategy: 'pabcast' }));
    await cluster.send('b', 'm1');
    await cluster.pass(600);
    expect(facts('b')).toMatchObject({
      place: null,
      round: { quorum: 3, choices: [{ bundles: 'b #1', voters: expect.arrayContaining(['b']) }] },
    });
  });

  it.each(DISTINCT_STRATEGIES)(
    'under %s sees payloads if it asks, and never keys',
    async (strategy) => {
      const cluster = await Scenario.formed(3, {
        ordering: { strategy, pabcast: { deterministic: true } },
      });
      const [plain, asking] = [await viewerOf(cluster), await viewerOf(cluster, true)];
      // Held up, so that the message is in the roles' contexts too when they are looked at.
      const cures = cluster.ids.map((id) => cluster.world.diskOf(id).hang());
      const sent = cluster.api('b').broadcast('the payload', {
        topic: 'the topic',
        id: TOTAL_STRATEGIES.includes(strategy) ? 'the key' : undefined,
      });
      await cluster.pass(600);
      for (const cure of cures) cure();
      await cluster.world.finish(sent);
      await cluster.pass(600);
      const found = ({ seen }: typeof plain) =>
        ['the topic', 'the payload', 'the key'].filter((text) =>
          JSON.stringify(seen).includes(text),
        );
      expect(found(plain)).toEqual(['the topic']);
      expect(found(asking)).toEqual(['the topic', 'the payload']);
    },
  );

  it('costs a node nothing before a page opens, or after the last has closed', async () => {
    const cluster = await Scenario.formed(3);
    const attached = () => cluster.ids.filter((id) => cluster.node(id).probe?.isAttached);
    const { config } = cluster;
    const host = cluster.world.spawn('viewer');
    const feed = new LiveFeed({ host, config, nodes: config.nodes, payloads: false });
    await cluster.pass(500);
    expect(attached()).toEqual([]);
    const stop = feed.follow(() => undefined);
    await cluster.pass(500);
    expect(attached()).toEqual(cluster.ids);
    stop();
    await cluster.pass(3500);
    expect(attached()).toEqual([]);
  });
});

describe('a portrait', () => {
  it('hides bytes and keys', () => {
    const context = { value: Buffer.from('abc'), key: 'k', inner: { secretKey: 's', slot: 3 } };
    expect(portray(context)).toEqual({
      value: '3 bytes',
      key: 'hidden',
      inner: { secretKey: 'hidden', slot: 3 },
    });
  });

  it('is small whatever it is of', () => {
    const ring: Record<string, unknown> = { text: 'x'.repeat(1e6) };
    ring.table = new Map(numbered(10_000).map((name) => [name, ring]));
    ring.list = Array(10_000).fill(ring);
    expect(JSON.stringify(portray(ring)).length).toBeLessThan(16_000);
  });
});

it('records the very run that a seed gives, with each change of state in order', async () => {
  const settings = { strategy: 'pabcast', dissemination: 'direct', nodes: 3 } as const;
  const { result, happenings } = await recordRun(4, settings, false);
  expect(result).toEqual(await simulate(4, settings));
  const timeline = new Timeline('replay');
  timeline.add({ time: 0, happenings });
  const times = timeline.moves.of('a', 'voter').items.map(({ time }) => time);
  expect(times.length).toBeGreaterThan(10);
  expect(new Set(times).size).toBe(times.length);
  expect(timeline.valueAt('a', 'voter', 0)).toBeNull();
});
