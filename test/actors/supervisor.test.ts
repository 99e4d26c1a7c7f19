import { describe, expect, it } from '@jest/globals';
import { numbered, Scenario, watch } from '../support/scenario.js';

describe('a role that throws', () => {
  it.each(['member', 'broadcaster', 'acceptor', 'proposer', 'sealer'])(
    'is restarted if it is the %s, and nothing is lost or repeated',
    async (role) => {
      const cluster = await Scenario.formed(1);
      await cluster.send('a', 'm1');
      cluster.node('a').sabotageRole(role);
      if (role === 'sealer') cluster.node('a').seal();
      await cluster.sendEach('a', ['m2', 'm3']);
      await cluster.expectLog(numbered(3));
      expect(cluster.logs('a')).toContain(`Restarting the ${role}: a fault`);
    },
  );

  it('restarts alone if it holds nothing durable, and otherwise from the disk', async () => {
    const cluster = await Scenario.formed(1);
    const before = cluster.replica('a');
    cluster.node('a').sabotageRole('broadcaster');
    await cluster.send('a', 'one');
    expect(cluster.replica('a')).toBe(before);
    cluster.node('a').sabotageRole('acceptor');
    await cluster.send('a', 'two');
    expect(cluster.replica('a')).not.toBe(before);
  });

  it('stops the node with a clear error when restarting does not help', async () => {
    const cluster = await Scenario.formed(1);
    const node = cluster.node('a');
    const reading = watch(node.api!.messages({ from: 99 }).next());
    await cluster.until(() => {
      node.sabotageRole('proposer');
      return node.failure;
    });
    const failure = {
      code: 'INTERNAL',
      message: expect.stringMatching(/^the proposer failed after 5 restarts/),
    };
    expect(node.failure).toMatchObject(failure);
    expect(reading.error).toMatchObject(failure);
    await expect(node.api!.broadcast('late')).rejects.toMatchObject({
      ...failure,
      outcome: 'rejected',
    });
  });

  it('is forgiven its restarts after a minute', async () => {
    const cluster = await Scenario.formed(1);
    for (const text of numbered(8)) {
      cluster.node('a').sabotageRole('broadcaster');
      await cluster.send('a', text);
      await cluster.pass(15_000);
    }
    await cluster.expectLog(numbered(8));
  });
});

describe('a disk that fails', () => {
  it.each(['write', 'sync'])(
    'stops the node at a failed %s, which is not tried again',
    async (operation) => {
      const cluster = await Scenario.formed(1);
      await cluster.send('a', 'safe');
      await cluster.pass(500);
      let attempts = 0;
      cluster.world.diskOf('a').beforeChange = (what) => {
        if (what === operation) throw new Error(`no space left, attempt ${++attempts}`);
      };
      await expect(cluster.send('a', 'doomed')).rejects.toMatchObject({
        code: 'DISK_FAILED',
        outcome: 'unknown',
      });
      await cluster.until(() => cluster.node('a').failure);
      expect(attempts).toBe(1);

      cluster.world.diskOf('a').beforeChange = undefined;
      await cluster.restart('a');
      expect(await cluster.read('a', 1)).toEqual(['safe']);
    },
  );
});
