// The three ways to swap, on real processes.
import { renameSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { afterEach, describe, expect, it } from '@jest/globals';
import { stringify } from 'yaml';
import { cleanUpClusters, LoadedCluster } from '../support/loaded-cluster.js';
import { freePorts, runTutti, startTutti } from '../support/processes.js';

afterEach(cleanUpClusters);

const IDS = ['a', 'b', 'c'];

/** The cluster's file with other settings. Its second line is the first of those. */
function fileWith({ files }: LoadedCluster, settings: object, nodes = files.nodes): string {
  return stringify({ name: 'test', ...settings, nodes });
}

async function runningUnderLoad() {
  const cluster = await LoadedCluster.create(IDS);
  await cluster.start();
  const stop = await cluster.load('sender');
  await cluster.progress();
  return { cluster, stop };
}

describe('tutti apply', () => {
  it('swaps under load, has nothing to do a second time, and refuses more than that', async () => {
    const { cluster, stop } = await runningUnderLoad();
    const { config, folder, nodes } = cluster.files;
    writeFileSync(config, fileWith(cluster, { ordering: 'apbcast' }));
    const swapped = await runTutti(['apply'], { cwd: folder });
    expect(swapped.stdout).toMatch(/^Swapped from consensus to apbcast .*, in epoch \d+\.\n$/);
    expect(swapped.status).toBe(0);
    expect(await cluster.status()).toMatchObject({ strategy: 'apbcast', leader: null });
    await cluster.progress();
    await stop('finish');

    const applyOther = (name: string, text: string) => {
      writeFileSync(join(folder, name), text);
      return runTutti(['apply', '-c', name], { cwd: folder });
    };
    const [peer, client] = (await freePorts(2)).map((port) => `tcp://127.0.0.1:${port}`);
    const member = { id: 'd', endpoint: peer!, clientEndpoint: client!, roles: [] };
    const [again, grown, inMemory] = await Promise.all([
      runTutti(['apply'], { cwd: folder }),
      applyOther('grown.yaml', fileWith(cluster, { ordering: 'sequencer' }, [...nodes, member])),
      applyOther('memory.yaml', fileWith(cluster, { ordering: 'sequencer', durability: 'memory' })),
    ]);
    expect(again.stdout).toMatch(/^Nothing to change: the cluster orders by apbcast/);
    expect(grown.stderr).toMatch(/nodes .* cannot be changed, but the file adds d\. Nothing was/);
    expect(inMemory.stderr).toMatch(/only the ordering .* can be changed.*durability: memory/);
    expect([again.status, grown.status, inMemory.status]).toEqual([0, 1, 1]);
    expect((await cluster.status()).strategy).toBe('apbcast');
    await cluster.verify();
  });
});

describe('a node that restarts with an edited file', () => {
  it('swaps the cluster under load', async () => {
    const { cluster, stop } = await runningUnderLoad();
    const ordering = { strategy: 'pabcast', pabcast: { deterministic: true } };
    writeFileSync(cluster.files.config, fileWith(cluster, { ordering }));
    await cluster.kill(['b']);
    await cluster.start(['b']);
    await cluster.until('the swap', async () => (await cluster.status()).strategy === 'pabcast');
    await cluster.progress();
    await stop('finish');
    await cluster.verify();
  });
});

describe('tutti up', () => {
  it('applies edits under load, and goes on through those that it cannot apply', async () => {
    const cluster = await LoadedCluster.create(IDS);
    const { config, folder, nodes } = cluster.files;
    const up = startTutti(['up'], { cwd: folder });
    const stop = await cluster.load('sender');
    await cluster.progress();

    writeFileSync(`${config}.new`, fileWith(cluster, { ordering: 'sequencer' }));
    renameSync(`${config}.new`, config);
    await up.printed('stderr', /Swapped from consensus to sequencer/);
    await cluster.progress();

    writeFileSync(config, fileWith(cluster, { ordering: 'sequenser' }));
    await up.printed('stderr', /cluster.config.yaml:2: unknown .*sequenser[^]*changes nothing/);
    const [, pid] = await up.printed('stderr', /Node \\"b\\" runs as process (\d+)/);
    process.kill(Number(pid), 'SIGKILL');
    await up.printed('stderr', /died: killed by SIGKILL[^]*Node \\"b\\" runs as process/);

    writeFileSync(config, fileWith(cluster, { ordering: 'apbcast' }, nodes.slice(1)));
    await up.printed('stderr', /changes nodes, which cannot be applied live. Nothing of it/);
    expect((await cluster.status()).strategy).toBe('sequencer');

    const timing = { heartbeat: '50ms' };
    writeFileSync(config, fileWith(cluster, { ordering: 'consensus', timing }));
    await up.printed('stderr', /changes timing, which cannot[^]*from sequencer to consensus/);
    await cluster.progress();
    await stop('finish');
    await cluster.verify();
    expect((await up.kill('SIGTERM')).status).toBe(0);
  });
});
