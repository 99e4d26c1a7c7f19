import { afterEach, describe, expect, it } from '@jest/globals';
import { once } from 'node:events';
import { connect } from 'node:net';
import { cleanUp, freePorts, startTutti, waitFor } from '../support/processes.js';
import { DISTINCT_STRATEGIES, take } from '../support/scenario.js';
import { addKey, closers, securedCluster } from '../support/secured.js';

afterEach(cleanUp);

async function monitored(ids: string[], settings?: object) {
  const cluster = await securedCluster(ids, settings);
  const ports = await freePorts(ids.length);
  cluster.file.nodes = cluster.nodes.map((node, at) => ({
    ...node,
    http: `127.0.0.1:${ports[at]}`,
  }));
  async function get(id: string, path: string, init?: RequestInit) {
    const response = await fetch(`http://127.0.0.1:${ports[ids.indexOf(id)]}${path}`, init);
    return `${response.status} ${await response.text()}`;
  }
  async function metrics(id: string): Promise<Record<string, number>> {
    const lines = (await get(id, '/metrics')).matchAll(/^([a-z]\S+) (\S+)$/gm);
    return Object.fromEntries([...lines].map(([, name, value]) => [name, Number(value)]));
  }
  const says = (id: string, answer: RegExp) =>
    waitFor(`${id} to say ${answer}`, async () => answer.test(await get(id, '/readyz')));
  return { ...cluster, get, metrics, says };
}

describe('/readyz', () => {
  it.each(DISTINCT_STRATEGIES)(
    'follows whether a node can order under %s, while /healthz stays',
    async (ordering) => {
      const cluster = await monitored(['a', 'b', 'c'], { ordering });
      await cluster.start('a');
      await cluster.says('a', /^503 not ready: it has not joined a cluster yet/);
      const others = await Promise.all([cluster.start('b'), cluster.start('c')]);
      for (const id of ['a', 'b', 'c']) await cluster.says(id, /^200 ready/);
      for (const node of others) await node.stop();
      await cluster.says('a', /^503 not ready: it reaches too few nodes/);
      expect(await cluster.get('a', '/healthz?x')).toBe('200 ok\n');
      await cluster.start('b');
      await cluster.says('a', /^200/);
    },
  );
});

it('counts what happens, under labels that no user chooses', async () => {
  const cluster = await monitored(['a', 'b', 'c']);
  await cluster.startAll();
  const client = await cluster.client({}, { nodes: ['a'] });
  await client.broadcast('x');
  const names = Object.keys(await cluster.metrics('a'));
  for (const topic of ['one', 'two']) await client.broadcast('x', { topic });
  const first = await cluster.metrics('a');
  expect(Object.keys(first)).toEqual(names);
  expect(first).toMatchObject({
    tutti_position: 3,
    tutti_delivered_messages_total: 3,
    tutti_commit_duration_seconds_count: 3,
    tutti_epoch: 1,
    tutti_is_voting: 1,
    tutti_client_connections: 1,
    tutti_pending_bytes: 0,
    'tutti_strategy{strategy="consensus"}': 1,
    'tutti_role_restarts_total{role="member"}': 0,
  });
  for (const name of [
    'sync_duration_seconds_sum',
    'commit_duration_seconds_sum',
    'log_bytes',
    'offered_bytes_total',
  ])
    expect(first[`tutti_${name}`]).toBeGreaterThan(0);

  const leader = (await client.status()).leader!;
  const others = ['a', 'b', 'c'].filter((id) => id !== leader);
  const elections = async () =>
    (await Promise.all(others.map(cluster.metrics))).reduce(
      (sum, each) => sum + each.tutti_elections_total!,
      0,
    );
  const before = await elections();
  await cluster.running[leader]!.stop();
  await cluster.running[others[0]!]!.broadcast('missed');
  expect(await elections()).toBeGreaterThan(before);
  await take(await cluster.start(leader), 4);
  expect((await cluster.metrics(leader))['tutti_repairs_total{kind="entries"}']).toBeGreaterThan(0);
});

it('shows refusals, denials and what waits', async () => {
  const cluster = await monitored(['a']);
  const a = await cluster.start('a');
  await addKey(cluster.keysDir, 'app', []);
  await expect((await cluster.client({ security: 'none' })).status()).rejects.toThrow();
  await expect((await cluster.client({}, { key: 'app' })).broadcast('x')).rejects.toThrow();
  const reading = take(a, 1);
  await waitFor('the counts', async () => {
    const now = await cluster.metrics('a');
    return ['refused_connections_total', 'denied_requests_total', 'waiting_reads'].every(
      (name) => now[`tutti_${name}`]! > 0,
    );
  });
  await a.broadcast('x');
  await reading;
  expect((await cluster.metrics('a')).tutti_waiting_reads).toBe(0);
});

it('answers nothing else, names a port that is taken, and frees its own', async () => {
  const cluster = await monitored(['a', 'b']);
  const a = await cluster.start('a');
  expect(await cluster.get('a', '/%2e%2e/<b>')).toBe(
    '404 there are /metrics, /healthz and /readyz\n',
  );
  expect(await cluster.get('a', '/metrics', { method: 'POST' })).toMatch(/^405/);
  const nodes = cluster.file.nodes.map((node) => ({ ...node, http: cluster.file.nodes[0].http }));
  await expect(cluster.start('b', { nodes })).rejects.toMatchObject({ code: 'ADDRESS_IN_USE' });
  await a.stop();
  await cluster.start('b', { nodes });
});

it('answers a probe among idle callers, and one request a connection', async () => {
  const cluster = await monitored(['a']);
  await cluster.start('a');
  const port = Number(cluster.file.nodes[0].http.split(':')[1]);
  const callers = Array.from({ length: 200 }, () =>
    connect(port, '127.0.0.1').on('error', () => undefined),
  );
  closers.push(() => callers.forEach((each) => each.destroy()));
  await Promise.all(callers.map((each) => once(each, 'connect')));
  expect(await cluster.get('a', '/healthz')).toBe('200 ok\n');

  for (const version of ['1.0', '1.1']) {
    let heard = '';
    const greedy = connect(port, '127.0.0.1').on('data', (chunk) => (heard += chunk));
    const request = `GET /healthz HTTP/${version}\r\nhost: a\r\nconnection: keep-alive\r\n\r\n`;
    greedy.write(request.repeat(100));
    await once(greedy, 'close');
    expect(heard.match(/200 OK/g)).toHaveLength(1);
  }
});

it('tutti status --watch shows each change, through an outage, until Ctrl-C', async () => {
  const cluster = await securedCluster(['a', 'b'], {
    timing: { heartbeat: '50ms', electionTimeout: '500ms' },
  });
  const watcher = startTutti(['status', '--watch'], { cwd: cluster.folder });
  await watcher.printed('stdout', /No status: no node .* answers/);
  await cluster.start('a');
  await watcher.printed(
    'stdout',
    /No progress: a first start .* b does not answer\.\nIt needs b\./,
  );
  await (await cluster.start('b')).broadcast('x');
  await watcher.printed('stdout', /b +up +acceptor, broadcaster +1 /);
  expect(await watcher.kill('SIGINT')).toMatchObject({ status: 0 });
});
