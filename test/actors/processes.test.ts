// Real node processes under load, judged by the simulator's checker.
import { afterEach, expect, it } from '@jest/globals';
import { rmSync } from 'node:fs';
import { join } from 'node:path';
import { loadConfig } from '../../config/load.js';
import { connect, type Client } from '../../index.js';
import { promisesOf } from '../../ordering/strategies.js';
import { check } from '../../sim/checker.js';
import { History } from '../../sim/history.js';
import {
  cleanUp,
  scratchCluster,
  startNodeProcess,
  waitFor,
  type Child,
} from '../support/processes.js';
import { take, textOf } from '../support/scenario.js';

const IDS = ['a', 'b', 'c'];
const clients: Client[] = [];

afterEach(async () => {
  await Promise.all(clients.splice(0).map((client) => client.close()));
  await cleanUp();
});

async function loadedCluster() {
  const { config, folder } = await scratchCluster(IDS);
  const nodes = new Map<string, Child>();
  const history = new History();
  const open = async (ids?: string[]) =>
    clients[clients.push(await connect({ config, nodes: ids })) - 1];
  const start = (ids: string[]) =>
    Promise.all(ids.map(async (id) => nodes.set(id, await startNodeProcess(config, id))));
  const kill = (ids: string[]) => Promise.all(ids.map((id) => nodes.get(id)!.kill('SIGKILL')));
  let [sent, acknowledged] = [0, 0];

  /** Keeps 200 broadcasts in flight until stopped. Those that an abort cuts off stay unknown. */
  async function load(sender: string) {
    const [client, abort] = [await open(), new AbortController()];
    let isOn = true;
    const lanes = Array.from({ length: 200 }, async () => {
      while (isOn) {
        const text = `${sender} ${++sent}`;
        history.broadcast(sender, text);
        try {
          history.acknowledged(
            text,
            (await client.broadcast(text, { signal: abort.signal })).position,
          );
          acknowledged++;
        } catch (error) {
          if (!abort.signal.aborted) throw error;
          history.failed(text, (error as { outcome: 'unknown' }).outcome);
        }
      }
    });
    return async (how: 'finish' | 'abort') => {
      isOn = false;
      if (how === 'abort') abort.abort();
      await Promise.all(lanes);
    };
  }

  function progress() {
    const target = acknowledged + 3000;
    return waitFor('more acknowledgements', () => acknowledged >= target);
  }

  async function verify() {
    history.broadcast('closer', 'end');
    const { position } = await (await open()).broadcast('end');
    history.acknowledged('end', position);
    for (const id of IDS) {
      for (const message of await take(await open([id]), position)) {
        history.delivered(id, textOf(message), message.position);
      }
    }
    expect(position).toBeGreaterThan(acknowledged);
    expect(check(history, promisesOf(await loadConfig(config)).guarantees)).toEqual([]);
  }

  await start(IDS);
  return { folder, nodes, observer: await open(), start, kill, load, progress, verify };
}

it('loses no acknowledged message when all nodes are killed at once, again and again', async () => {
  const cluster = await loadedCluster();
  const stopSurvivor = await cluster.load('survivor');
  for (const round of [1, 2, 3]) {
    // This sender gives up, so its retries cannot paper over a loss.
    const stop = await cluster.load(`sender${round}`);
    await cluster.progress();
    const killed = cluster.kill(IDS);
    await Promise.all([stop('abort'), cluster.start(IDS), killed]);
  }
  await cluster.progress();
  await stopSurvivor('finish');
  await cluster.verify();
});

it('goes on when the leader is killed, when one is frozen, and when a folder is wiped', async () => {
  const cluster = await loadedCluster();
  const leader = () => waitFor('a leader', async () => (await cluster.observer.status()).leader);
  const stop = await cluster.load('sender');
  await cluster.progress();

  const killed = await leader();
  await cluster.kill([killed]);
  await cluster.progress();
  rmSync(join(cluster.folder, 'data', killed), { recursive: true });
  await cluster.start([killed]);
  await waitFor('the wiped node to vote', async () => {
    const { epoch, nodes } = await cluster.observer.status();
    return epoch > 1 && nodes.every(({ up, roles }) => up && roles.includes('acceptor'));
  });

  const frozen = cluster.nodes.get(await leader())!.process;
  frozen.kill('SIGSTOP');
  await cluster.progress();
  frozen.kill('SIGCONT');
  await cluster.progress();
  await stop('finish');
  await cluster.verify();
});
