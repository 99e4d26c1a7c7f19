import { describe, expect, it } from '@jest/globals';
import { getEventListeners } from 'node:events';
import { MiB } from '../../core/limits.js';
import { simConfig } from '../../sim/cluster.js';
import { numbered, Scenario, take, textOf, watch } from '../support/scenario.js';

/** The node that a client's frames last went to. */
function trackNode(cluster: Scenario, client: string) {
  const link = { node: '' };
  cluster.world.network.filter = (from, to) => {
    if (from === client) link.node = to;
    return true;
  };
  return link;
}

describe('broadcast', () => {
  it('delivers calls in their order without being awaited, past every window', async () => {
    const cluster = await Scenario.formed(3);
    const client = cluster.connect('x').api;
    const texts = numbered(60, '.'.repeat(150_000));
    const results = await cluster.world.finish(
      Promise.all(texts.map((text) => client.broadcast(text))),
    );
    expect(results.map(({ position }) => position)).toEqual(texts.map((_, at) => at + 1));
    expect((await cluster.read('b', 60)).every((text, at) => text === texts[at])).toBe(true);
  });

  it('copies the payload before it returns, and keeps empty and binary ones whole', async () => {
    const cluster = await Scenario.formed(1);
    const bytes = Uint8Array.from({ length: 256 }, (_, at) => at);
    const sent = [cluster.api('a').broadcast(bytes), cluster.api('a').broadcast('')];
    const original = bytes.slice();
    bytes.fill(0);
    await cluster.world.finish(Promise.all(sent));
    const messages = await cluster.world.finish(take(cluster.api('a'), 2));
    expect(messages.map(({ payload }) => payload)).toEqual([original, new Uint8Array(0)]);
  });

  it('is delivered once when its receipt is lost and it goes through another node', async () => {
    const cluster = await Scenario.formed(3);
    const link = trackNode(cluster, 'x');
    const client = cluster.connect('x').api;
    await cluster.send(client, 'm1');
    const first = link.node;
    cluster.cut([first], ['x']);
    expect(await cluster.send(client, 'm2')).toBe(2);
    expect(link.node).not.toBe(first);
    await cluster.expectLog(numbered(2));
  });

  it('leaves a node that is cut off from the others', async () => {
    const cluster = await Scenario.formed(3);
    const link = trackNode(cluster, 'x');
    const client = cluster.connect('x').api;
    await cluster.send(client, 'm1');
    cluster.partition([link.node], cluster.except(link.node));
    expect(await cluster.send(client, 'm2')).toBe(2);
  });

  it('delivers nothing for a used id, from any client and after a restart', async () => {
    const cluster = await Scenario.formed(1);
    await cluster.send('a', 'first');
    expect(await cluster.send('a', 'order', { id: 'order-17' })).toBe(2);
    cluster.kill('a');
    await cluster.restart('a');
    expect(await cluster.send(cluster.connect('x').api, 'again', { id: 'order-17' })).toBe(2);
    await cluster.send('a', 'last');
    await cluster.expectLog(['first', 'order', 'last']);
  });

  it('times out as rejected if it never left, and is then never delivered', async () => {
    const cluster = await Scenario.formed(1);
    cluster.kill('a');
    const client = cluster.connect('x').api;
    const start = cluster.world.scheduler.now;
    await expect(cluster.send(client, 'never')).rejects.toMatchObject({
      code: 'TIMEOUT',
      outcome: 'rejected',
      message: 'the broadcast timed out: no node of cluster "sim" answers (tried tcp://a:8401).',
    });
    expect(Math.round(cluster.world.scheduler.now - start)).toBe(30_000);
    await cluster.restart('a');
    await cluster.send(client, 'later');
    await cluster.expectLog(['later']);
  });

  it('blames the lack of a majority, not of a node, while the others are frozen', async () => {
    const cluster = await Scenario.formed(3);
    for (const id of ['b', 'c']) cluster.node(id).process.pause();
    await cluster.pass(3000);
    const client = cluster.connect('x').api;
    for (const timeoutMs of [4000, 1000, 1000, 1000, 1000]) {
      await expect(cluster.send(client, 'm', { timeoutMs })).rejects.toThrow(
        /node "a" knows of no leader/,
      );
    }
  });

  it('fails as unknown once it has left, and keeps its place before later ones', async () => {
    const cluster = await Scenario.formed(1);
    const client = cluster.connect('x').api;
    await cluster.send(client, 'm1');
    const heal = cluster.cut(['x'], ['a']);
    const controller = new AbortController();
    const lost = watch(client.broadcast('m2', { signal: controller.signal }));
    await cluster.pass(10);
    heal();
    const behind = client.broadcast('m3');
    await cluster.pass(10);
    controller.abort();
    expect(await cluster.world.finish(behind, 1000)).toEqual({ position: 3 });
    expect(lost.error).toMatchObject({ code: 'ABORTED', outcome: 'unknown' });
    await cluster.expectLog(numbered(3));
  });

  it('is rejected when aborted before the end of the turn', async () => {
    const cluster = await Scenario.formed(1);
    const controller = new AbortController();
    const { signal } = controller;
    const calls = numbered(50).map((text) => watch(cluster.api('a').broadcast(text, { signal })));
    expect(getEventListeners(signal, 'abort')).toHaveLength(1);
    controller.abort();
    calls.push(watch(cluster.api('a').broadcast('after the abort', { signal })));
    await cluster.send('a', 'only');
    for (const { error } of calls)
      expect(error).toMatchObject({ code: 'ABORTED', outcome: 'rejected' });
    expect(getEventListeners(signal, 'abort')).toHaveLength(0);
    await cluster.expectLog(['only']);
  });

  it('fails as unknown, not twice delivered, when the cluster has forgotten its sender', async () => {
    const cluster = await Scenario.formed(1, { tuning: { senderLimit: 2 } });
    const client = cluster.connect('x').api;
    await cluster.send(client, 'm1');
    const heal = cluster.cut(['a'], ['x']);
    const unheard = watch(client.broadcast('m2'));
    await cluster.pass(20);
    for (const text of ['m3', 'm4']) await cluster.send(cluster.connect(text).api, text);
    heal();
    await cluster.until(() => unheard.isSettled);
    expect(unheard.error).toMatchObject({ code: 'SENDER_EXPIRED', outcome: 'unknown' });
    await cluster.pass(500);
    await cluster.send(client, 'm5');
    await cluster.expectLog(numbered(5));
  });

  it('pushes back on a caller that never awaits', async () => {
    const client = new Scenario(1).connect('x').api;
    const payload = new Uint8Array(MiB);
    for (let count = 0; count < 255; count++) watch(client.broadcast(payload));
    await expect(client.broadcast(payload)).rejects.toMatchObject({
      code: 'OVERLOADED',
      outcome: 'rejected',
    });
  });

  it("refuses a message over the node's limit, even if its own file allows it", async () => {
    const cluster = new Scenario(1);
    cluster.start('a', { ...cluster.config, limits: { maxMessageBytes: 10 } });
    const client = cluster.connect('x').api;
    const [large, small] = [
      watch(client.broadcast('x'.repeat(11))),
      client.broadcast('x'.repeat(10)),
    ];
    expect(await cluster.world.finish(small)).toEqual({ position: 1 });
    expect(large.error).toMatchObject({ code: 'MESSAGE_TOO_LARGE', outcome: 'rejected' });
  });

  it.each([
    [42, {}, 'INVALID_ARGUMENT', /a payload is a string or a Uint8Array, but this one is 42/],
    [new Uint16Array(2), {}, 'INVALID_ARGUMENT', /a payload is a string or a Uint8Array/],
    ['é'.repeat(MiB / 2 + 1), {}, 'MESSAGE_TOO_LARGE', /1048578 bytes and the limit is 1048576/],
    ['m', { topic: '' }, 'INVALID_ARGUMENT', /topic is a string of 1 to 255 bytes/],
    ['m', { id: 'é'.repeat(128) }, 'INVALID_ARGUMENT', /id is a string of 1 to 255 bytes/],
    ['m', { id: '\ud800' }, 'INVALID_ARGUMENT', /not valid Unicode/],
    ['m', { timeoutMs: NaN }, 'INVALID_ARGUMENT', /timeoutMs is a number above 0, but is NaN/],
    ['m', { signal: {} }, 'INVALID_ARGUMENT', /signal is an AbortSignal/],
    ['m', { key: 'k' }, 'INVALID_ARGUMENT', /unknown option "key"; this call takes topic, id,/],
    ['m', 'greetings', 'INVALID_ARGUMENT', /the options are an object, but are "greetings"/],
  ])('rejects bad arguments (%#)', async (payload, options, code, message) => {
    const call = new Scenario(1).connect('x').api.broadcast(payload as never, options as never);
    await expect(call).rejects.toMatchObject({
      code,
      outcome: 'rejected',
      message: expect.stringMatching(message),
    });
  });
});

describe('messages', () => {
  it('goes on with no gap or repeat when its node dies, and when the next is behind', async () => {
    const cluster = await Scenario.formed(3, { tuning: { pageBytes: 100 } });
    const link = trackNode(cluster, 'x');
    const reading = take(cluster.connect('x').api, 30);
    const writer = cluster.connect('y').api;
    for (const [at, text] of numbered(30).entries()) {
      await cluster.send(writer, text);
      if (at % 6 !== 5) continue;
      const victim = link.node;
      cluster.cutPower(victim);
      await cluster.restart(victim);
    }
    expect((await cluster.world.finish(reading)).map(textOf)).toEqual(numbered(30));
  });

  it('starts in the middle of a batch, and waits for a position still to come', async () => {
    const cluster = await Scenario.formed(1);
    const ahead = take(cluster.api('a'), 1, { from: 5 });
    await cluster.world.finish(
      Promise.all(numbered(5).map((text) => cluster.api('a').broadcast(text))),
    );
    expect(await cluster.read('a', 2, { from: 3 })).toEqual(['m3', 'm4']);
    expect(await cluster.world.finish(ahead)).toMatchObject([{ position: 5 }]);
  });

  it('resumes after a cursor on another node, and refuses that of another cluster', async () => {
    const cluster = await Scenario.formed(3);
    await cluster.sendEach('a', numbered(3));
    const [{ cursor }] = await cluster.world.finish(take(cluster.api('a'), 1));
    expect(await cluster.read('c', 2, { after: cursor })).toEqual(['m2', 'm3']);
    const other = await Scenario.formed(1, { seed: 9 });
    await expect(other.read('a', 1, { after: cursor })).rejects.toMatchObject({
      code: 'WRONG_CLUSTER',
    });
  });

  it("gives one topic at its true positions, and only a node's own topics", async () => {
    const nodes = simConfig(2).nodes.map((node) =>
      node.id === 'b' ? { ...node, topics: ['red'] } : node,
    );
    const cluster = await Scenario.formed(2, { config: { nodes } });
    const topics = [undefined, 'red', 'green', 'red'];
    await cluster.world.finish(
      Promise.all(topics.map((topic) => cluster.api('b').broadcast('m', { topic }))),
    );
    const read = async (id: string, count: number, topic?: string) =>
      (await cluster.world.finish(take(cluster.api(id), count, { topic }))).map((m) => [
        m.position,
        m.topic,
      ]);
    expect(await read('a', 2)).toEqual([
      [1, undefined],
      [2, 'red'],
    ]);
    expect(await read('a', 1, 'green')).toEqual([[3, 'green']]);
    expect(await read('b', 2)).toEqual([
      [2, 'red'],
      [4, 'red'],
    ]);
    await expect(read('b', 1, 'green')).rejects.toThrow(
      'node "b" does not deliver the topic "green".',
    );
  });

  it('lets a reader stall without holding anyone up, and then gives it everything', async () => {
    const cluster = await Scenario.formed(1, { tuning: { recentEntries: 2, pageBytes: 200 } });
    await cluster.send('a', 'm1');
    const reader = cluster.connect('x').api.messages();
    await cluster.world.finish(reader.next());
    await cluster.sendEach('a', numbered(100).slice(1));
    const rest = await cluster.world.finish(take({ messages: () => reader } as never, 99));
    expect(rest.map(textOf)).toEqual(numbered(100).slice(1));
  });

  it('ends when it is returned from while it waits, and frees its place', async () => {
    const client = (await Scenario.formed(1)).connect('x').api;
    for (let count = 0; count < 1100; count++) {
      const reader = client.messages();
      const waiting = reader.next();
      await reader.return!();
      expect((await waiting).done).toBe(true);
    }
  });

  it('throws when its signal aborts, and ends quietly when the client closes', async () => {
    const cluster = await Scenario.formed(1);
    const client = cluster.connect('x').api;
    const controller = new AbortController();
    const aborted = watch(client.messages({ signal: controller.signal }).next());
    const closed = watch(client.messages().next());
    await cluster.pass(100);
    controller.abort();
    await cluster.world.finish(client.close());
    expect(aborted.error).toMatchObject({ code: 'ABORTED' });
    expect(closed.value).toEqual({ done: true, value: undefined });
  });

  it.each([
    [{ from: 0 }, /from is a position, a whole number from 1 up, but is 0/],
    [{ from: '2' }, /from is a position/],
    [{ after: 'yesterday' }, /after is the cursor of a message, but is "yesterday"/],
    [{ from: 1, after: 'x' }, /give from or after, not both/],
  ])('refuses %j', (options, message) => {
    expect(() => new Scenario(1).connect('x').api.messages(options as never)).toThrow(message);
  });
});

describe('status', () => {
  it('names the leader, and which nodes are down', async () => {
    const cluster = await Scenario.formed(6);
    await cluster.send('a', 'm1');
    const [down] = cluster.except(cluster.leaderId);
    await cluster.pass(500);
    cluster.kill(down);
    const { digest } = cluster.replica(cluster.leaderId).ledger;
    expect(await cluster.world.finish(cluster.connect('x').api.status())).toEqual({
      name: 'sim',
      strategy: 'consensus',
      epoch: 1,
      leader: cluster.leaderId,
      nodes: cluster.ids.map((id) => ({
        id,
        roles: id === 'f' ? [] : ['acceptor', 'broadcaster'],
        ...(id === down
          ? { up: false, position: null, digest: null }
          : { up: true, position: 1, digest }),
      })),
    });
  });

  it('has no leader before the cluster forms, and fails when no node answers', async () => {
    const cluster = new Scenario(2);
    const client = cluster.connect('x').api;
    await expect(cluster.world.finish(client.status(), 5000)).rejects.toMatchObject({
      code: 'UNAVAILABLE',
    });
    await cluster.restart('b');
    expect(await cluster.world.finish(client.status())).toMatchObject({ epoch: 0, leader: null });
  });
});

describe('close', () => {
  it('lets pending broadcasts finish, and refuses later ones', async () => {
    const cluster = await Scenario.formed(3);
    const client = cluster.connect('x').api;
    const pending = watch(client.broadcast('flushed'));
    await cluster.world.finish(client.close());
    expect(pending.value).toEqual({ position: 1 });
    await expect(client.broadcast('late')).rejects.toMatchObject({
      code: 'CLOSED',
      outcome: 'rejected',
    });
  });

  it('fails those that cannot finish', async () => {
    const cluster = new Scenario(1);
    const client = cluster.connect('x').api;
    const pending = watch(client.broadcast('stuck'));
    await cluster.world.finish(client.close(), 2100);
    expect(pending.error).toMatchObject({ code: 'CLOSED', outcome: 'rejected' });
  });
});
