// What every strategy owes its users, on real processes. conformance.test.ts has the same in the
// simulator.
import { rmSync } from 'node:fs';
import { join } from 'node:path';
import { afterEach, expect, it } from '@jest/globals';
import type { ClusterFileOrdering } from '../../config/cluster-file.js';
import { STRATEGY_NAMES } from '../../core/cluster.js';
import { cleanUpClusters, LoadedCluster } from '../support/loaded-cluster.js';

afterEach(cleanUpClusters);

const THREE = ['a', 'b', 'c'];

interface Choice {
  readonly name: string;
  readonly ordering: ClusterFileOrdering;
  readonly ids: readonly string[];
}

const CHOICES: Choice[] = [
  ...STRATEGY_NAMES.map((strategy) => ({ name: strategy, ordering: { strategy }, ids: THREE })),
  {
    name: 'deterministic pabcast',
    ordering: { strategy: 'pabcast', pabcast: { deterministic: true } },
    ids: THREE,
  },
  {
    name: 'causal with uniform: false',
    ordering: { strategy: 'causal', causal: { uniform: false } },
    ids: THREE,
  },
  {
    // The last node has no role, and is no root: only gossip and repair reach it.
    name: 'apbcast with gaps: skip',
    ordering: { strategy: 'apbcast', apbcast: { gaps: 'skip', representatives: 1 } },
    ids: [...THREE, 'd', 'e', 'f'],
  },
];

/** A second sender gives up at the kill, so that its retries cannot paper over a loss. */
async function killAllUnderLoad(cluster: LoadedCluster, sender: string): Promise<void> {
  const stop = await cluster.load(sender);
  await cluster.progress();
  await Promise.all([cluster.kill(), stop('abort')]);
  await cluster.start();
}

it.each(CHOICES)(
  '$name keeps what it declares through kill -9 of one node, and then of all',
  async ({ ordering, ids }) => {
    const cluster = await LoadedCluster.create(ids, { ordering });
    await cluster.start();
    await cluster.read('reader');
    const stop = await cluster.load('survivor');
    await cluster.progress();

    // With no leader, the first node matters as much as any: it is a broadcaster, and a root.
    const victim = (await cluster.status()).leader ?? 'a';
    await cluster.kill([victim]);
    await cluster.progress();
    await cluster.start([victim]);

    await killAllUnderLoad(cluster, 'quitter');
    await cluster.progress();
    await stop('finish');
    await cluster.verify();
    expect((await cluster.status()).strategy).toBe(ordering.strategy);
  },
);

it('loses no acknowledged message when all nodes are killed at once, again and again', async () => {
  const cluster = await LoadedCluster.create(THREE);
  await cluster.start();
  const stop = await cluster.load('survivor');
  for (const round of [1, 2, 3]) await killAllUnderLoad(cluster, `quitter${round}`);
  await cluster.progress();
  await stop('finish');
  await cluster.verify();
});

it('goes on when the leader is killed, when one is frozen, and when a folder is wiped', async () => {
  const cluster = await LoadedCluster.create(THREE);
  await cluster.start();
  const leader = async (): Promise<string> => {
    return (await cluster.until('a leader', async () => (await cluster.status()).leader))!;
  };
  const stop = await cluster.load('sender');
  await cluster.progress();

  const killed = await leader();
  await cluster.kill([killed]);
  await cluster.progress();
  rmSync(join(cluster.files.folder, 'data', killed), { recursive: true });
  await cluster.start([killed]);
  await cluster.until('the wiped node to vote', async () => {
    const { epoch, nodes } = await cluster.status();
    return epoch > 1 && nodes.every(({ up, roles }) => up && roles.includes('acceptor'));
  });

  const frozen = cluster.processes.get(await leader())!.process;
  frozen.kill('SIGSTOP');
  await cluster.progress();
  frozen.kill('SIGCONT');
  await cluster.progress();
  await stop('finish');
  await cluster.verify();
});
