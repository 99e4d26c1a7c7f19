// The three ways to swap, on real processes.
import { renameSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { afterEach, describe, expect, it } from '@jest/globals';
import { stringify } from 'yaml';
import { cleanUpClusters, LoadedCluster } from '../support/loaded-cluster.js';
import { freePorts, isRunning, runTutti, startTutti } from '../support/processes.js';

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
  it('swaps under load, has nothing to do a second time, and only plans in a dry run', async () => {
    const { cluster, stop } = await runningUnderLoad();
    const { config, folder, nodes } = cluster.files;
    writeFileSync(config, fileWith(cluster, { ordering: 'apbcast' }));
    const swapped = await runTutti(['apply'], { cwd: folder });
    expect(swapped.stdout).toMatch(
      /^Plan:\n {2}swap from consensus to apbcast .*\nSwapped from consensus to apbcast .*, in epoch \d+\.\n$/,
    );
    expect(swapped.status).toBe(0);
    expect(await cluster.status()).toMatchObject({ strategy: 'apbcast', leader: null });
    await cluster.progress();
    await stop('finish');

    const applyOther = (name: string, text: string, ...flags: string[]) => {
      writeFileSync(join(folder, name), text);
      return runTutti(['apply', '-c', name, ...flags], { cwd: folder });
    };
    const [peer, client] = (await freePorts(2)).map((port) => `tcp://127.0.0.1:${port}`);
    const member = { id: 'd', endpoint: peer!, clientEndpoint: client!, roles: [] };
    const [again, grown, inMemory] = await Promise.all([
      runTutti(['apply'], { cwd: folder }),
      applyOther(
        'grown.yaml',
        fileWith(cluster, { ordering: 'sequencer' }, [...nodes, member]),
        '--dry-run',
      ),
      applyOther('memory.yaml', fileWith(cluster, { ordering: 'sequencer', durability: 'memory' })),
    ]);
    expect(again.stdout).toMatch(/^Nothing to change: the cluster orders by apbcast/);
    expect(grown.stdout).toMatch(
      /^Plan:\n {2}add d at .*, as a plain member\n {2}swap from apbcast .* to sequencer\nThis was a dry run/,
    );
    expect(inMemory.stderr).toMatch(/what cannot be changed.*durability: memory/);
    expect([again.status, grown.status, inMemory.status]).toEqual([0, 0, 1]);
    expect(await cluster.status()).toMatchObject({ strategy: 'apbcast', nodes: { length: 3 } });
    await cluster.verify();
  });
});

describe('a cluster under load', () => {
  it('grows from 3 nodes to 5, has each of the first replaced, and shrinks to 3', async () => {
    const { cluster, stop } = await runningUnderLoad();
    for (const ids of ['abcde', 'bcdef', 'defgh', 'fgh'].map((text) => [...text])) {
      const before = cluster.ids;
      await cluster.list(ids);
      const applying = runTutti(['apply'], { cwd: cluster.files.folder });
      await cluster.start(ids.filter((id) => !before.includes(id)));
      expect(await applying).toMatchObject({
        status: 0,
        stdout: expect.stringMatching(/^Plan:\n[^]*\nChanged the nodes/),
      });
      for (const id of before.filter((each) => !ids.includes(each))) {
        expect(await cluster.processes.get(id)!.ended).toMatchObject({
          status: 0,
          stderr: expect.stringMatching(/has been removed/),
        });
      }
      await cluster.progress();
      const { nodes } = await cluster.status();
      expect(nodes.map(({ id, roles }) => `${id} ${roles}`)).toEqual(
        ids.map((id) => `${id} acceptor,broadcaster`),
      );
    }
    await stop('finish');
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
    const { config, folder } = cluster.files;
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

    writeFileSync(config, fileWith(cluster, { ordering: 'apbcast', durability: 'memory' }));
    await up.printed('stderr', /changes durability, which cannot be applied live. Nothing of it/);
    expect((await cluster.status()).strategy).toBe('sequencer');

    await cluster.list(['b', 'c', 'd'], { ordering: 'sequencer' });
    await up.printed('stderr', /Plan: add d at .*; remove a[^]*Changed the nodes/);
    const [, removed] = await up.printed('stderr', /Node \\"a\\" runs as process (\d+)/);
    await cluster.until('the end of a', () => !isRunning(Number(removed)));

    const timing = { heartbeat: '50ms' };
    writeFileSync(config, fileWith(cluster, { ordering: 'consensus', timing }));
    await up.printed('stderr', /changes timing, which cannot[^]*from sequencer to consensus/);
    await cluster.progress();
    await stop('finish');
    await cluster.verify();
    expect((await up.kill('SIGTERM')).status).toBe(0);
  });
});
