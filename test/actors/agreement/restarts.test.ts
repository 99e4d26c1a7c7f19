import { expect, it } from '@jest/globals';
import { holdOne } from '../../support/agreement.js';
import { Scenario, watch } from '../../support/scenario.js';

/** The sender restarts while one call waits for it, and its answer to a hail is still on its way. */
async function restarted() {
  const cluster = await Scenario.formed(3);
  const [waiter, sender] = cluster.except(cluster.leaderId);
  const hear = (key: string) => watch(cluster.api(waiter).announcement(key, sender));
  const before = hear('before');
  const release = await holdOne(cluster, [sender, waiter], ({ type }) => type === 'presence');
  cluster.kill(sender);
  await cluster.restart(sender);
  return { cluster, before, after: hear('after'), release };
}

it.each([
  ['before', 0],
  ['after', 600],
])(
  "is not misled by an earlier run's answer that comes %s the present one's",
  async (_, lateMs) => {
    const { cluster, before, after, release } = await restarted();
    await cluster.pass(lateMs);
    await release();
    expect([before.value, after.value]).toEqual([{ outcome: 'excluded' }, undefined]);
  },
);
