import { writeFileSync } from 'node:fs';
import { afterEach, expect, it } from '@jest/globals';
import { stringify } from 'yaml';
import { DISSEMINATION_NAMES } from '../../core/cluster.js';
import { connect } from '../../index.js';
import { cleanUpClusters, LoadedCluster } from '../support/loaded-cluster.js';
import { freePorts, runTutti, scratchCluster, startNodeProcess } from '../support/processes.js';
import { take, textOf } from '../support/scenario.js';

afterEach(cleanUpClusters);

const IDS = [...'abcdefghijkl'];

async function parcelsAt(http: string) {
  const metrics = await (await fetch(`http://${http}/metrics`)).text();
  return Number(/^tutti_parcels_total\S* (\d+)$/m.exec(metrics)![1]);
}

it('each strategy carries the log to twelve processes, through a kill', async () => {
  const cluster = await LoadedCluster.create(IDS);
  const { config, folder } = cluster.files;
  const http = `127.0.0.1:${(await freePorts(1))[0]}`;
  const nodes = cluster.files.nodes.map((node, at) => {
    const roles = at < 3 ? ['acceptor', 'broadcaster'] : [];
    return { ...node, roles, domain: `site-${at % 3}`, ...(node.id === 'l' && { http }) };
  });
  const write = (dissemination: string) =>
    writeFileSync(config, stringify({ name: 'test', dissemination, nodes }));
  write('direct');
  await cluster.start();

  for (const [at, name] of DISSEMINATION_NAMES.entries()) {
    write(name);
    expect(await runTutti(['apply'], { cwd: folder })).toMatchObject({ status: 0 });
    const status = await cluster.status();
    expect(status.dissemination ?? 'direct').toBe(name);
    const victims = [status.leader ?? 'a', IDS[3 + (at % 8)]!];
    const stop = await cluster.load(name, ['a', 'b', 'c']);
    await cluster.progress();
    await cluster.kill(victims);
    const before = await parcelsAt(http);
    await cluster.progress();
    // Repair alone would pass every other check.
    if (name !== 'direct')
      await cluster.until('parcels', async () => (await parcelsAt(http)) > before + 20);
    await stop('finish');
    await cluster.start(victims);
  }
  await cluster.verify();
}, 300_000);

it('a process with topics keeps and serves those alone, to the library and to `tail`', async () => {
  const { config, folder, nodes } = await scratchCluster(['a', 'b']);
  const listed = [nodes[0], { ...nodes[1], roles: [], topics: ['red'] }];
  writeFileSync(config, stringify({ name: 'test', nodes: listed }));
  await Promise.all(['a', 'b'].map((id) => startNodeProcess(config, id)));
  const client = await connect({ config, nodes: ['b'] });
  try {
    for (const topic of ['blue', 'red', 'blue', 'red']) await client.broadcast(topic, { topic });
    const messages = await take(client, 2);
    expect(messages.map((each) => [each.position, textOf(each)])).toEqual([
      [2, 'red'],
      [4, 'red'],
    ]);
    expect((await client.status()).nodes[1]).toMatchObject({ up: true, position: 4, digest: null });
  } finally {
    await client.close();
  }
  const tail = await runTutti(['tail', '--node', 'b', '--from', '3', '--count', '1'], {
    cwd: folder,
  });
  expect(tail.stdout).toMatch(/red\n$/);
});
