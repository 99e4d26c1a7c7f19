// A slice of each strategy's campaign, and members that come and go in numbers.
import { describe, expect, it } from '@jest/globals';
import { DISSEMINATION_NAMES } from '../../core/cluster.js';
import { simulate } from '../../sim/run.js';
import { formWithTopics } from '../support/topic-cluster.js';

describe.each(DISSEMINATION_NAMES)('%s', (dissemination) => {
  it('survives a seed of random faults, with topics', async () => {
    const settings = { nodes: 10, strategy: 'consensus', dissemination, topics: true } as const;
    const { violations, acknowledged } = await simulate(1, settings);
    expect(violations).toEqual([]);
    expect(acknowledged).toBeGreaterThan(10);
  });

  it('never holds the ordering up while most members leave and join again', async () => {
    const cluster = await formWithTopics(16, {}, { over: dissemination });
    const [leader, members] = [cluster.leaderId, cluster.ids.slice(4)];
    const { scheduler } = cluster.world;
    const texts = [...members, ...members].map((_, at) => `m${at}`);
    for (const [at, id] of [...members, ...members].entries()) {
      if (at < members.length) cluster.cutPower(id);
      else cluster.start(id);
      const began = scheduler.now;
      await cluster.send(leader, texts[at]!);
      expect(scheduler.now - began).toBeLessThan(cluster.config.timing.heartbeatMs);
      await cluster.pass(20);
    }
    await cluster.expectLog(texts);
    expect([cluster.leaderId, cluster.epochOf(leader)?.number]).toEqual([leader, 1]);
  });
});
