import { describe, expect, it } from '@jest/globals';
import { FAULTS } from '../../sim/nemesis.js';
import { simulate } from '../../sim/run.js';

const settings = { strategy: 'consensus', dissemination: 'direct' } as const;

describe('a simulated run', () => {
  it('keeps every guarantee under every kind of fault', async () => {
    const results = [];
    const met = new Set<string>();
    for (let seed = 1; seed <= 60 && met.size < FAULTS.length; seed++) {
      results.push(await simulate(seed, { ...settings, nodes: [1, 2, 5][seed - 1] ?? 3 }));
      for (const fault of Object.keys(results.at(-1)!.faults)) met.add(fault);
    }
    expect(results.flatMap(({ violations }) => violations)).toEqual([]);
    expect(met).toEqual(new Set(FAULTS));
    expect(Math.min(...results.map(({ acknowledged }) => acknowledged))).toBeGreaterThan(10);
    expect(Math.max(...results.map(({ epochs }) => epochs))).toBeGreaterThan(2);
  });

  it('is the same for the same seed, and not for another', async () => {
    const run = async (seed: number) => {
      const story: string[] = [];
      return {
        ...(await simulate(seed, { ...settings, nodes: 3 }, (line) => story.push(line))),
        story,
      };
    };
    const [first, other, again] = [await run(11), await run(12), await run(11)];
    expect(again).toEqual(first);
    expect(other.trace).not.toBe(first.trace);
  });

  it('keeps them with actors, retention and changes of nodes', async () => {
    const lifelong = { ...settings, nodes: 3, actors: true, retention: true, nodeChanges: true };
    const unmet = new Set(['actorCalls', 'installs', 'nodeChanges'] as const);
    for (let seed = 1; seed <= 2 || (seed <= 12 && unmet.size > 0); seed++) {
      const result = await simulate(seed, {
        ...lifelong,
        strategy: seed % 2 ? 'consensus' : 'pabcast',
      });
      expect(result.violations).toEqual([]);
      for (const figure of unmet) if (result[figure] > 0) unmet.delete(figure);
    }
    expect([...unmet]).toEqual([]);
  });

  it('keeps the properties of agreement, with the fast path and a false suspicion', async () => {
    const result = await simulate(1, { ...settings, nodes: 4, agreement: true });
    expect(result.violations).toEqual([]);
    expect(result.agreement!.fastDecisions).toBeGreaterThan(0);
    expect(result.agreement!.sendersExcluded).toBeGreaterThan(0);
  });

  it('expects agreement to be refused after a swap to an order with gaps', async () => {
    const story: string[] = [];
    const changes = { swaps: true, retention: true, nodeChanges: true };
    const run = { ...settings, ...changes, strategy: 'sequencer', nodes: 4, agreement: true };
    const { violations } = await simulate(851, run, (line) => story.push(line));
    expect(story.join()).toMatch(/orders by apbcast \(.*gaps: skip/);
    expect(violations).toEqual([]);
  });

  it('is caught out by disks that lie about syncing', async () => {
    const broken = new Set<string>();
    for (let seed = 1; seed <= 20 && !broken.has('durability'); seed++) {
      const { violations } = await simulate(seed, { ...settings, nodes: 3, lyingDisks: true });
      for (const { guarantee } of violations) broken.add(guarantee);
    }
    expect([...broken]).toContain('durability');
  });
});
