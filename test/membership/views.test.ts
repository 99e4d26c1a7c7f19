import { describe, expect, it } from '@jest/globals';
import fc from 'fast-check';
import { elect, Tree } from '../../membership/tree.js';
import { View } from '../../membership/view.js';
import { simConfig } from '../../sim/cluster.js';
import { World } from '../../sim/world.js';
import { Scenario } from '../support/scenario.js';

describe('the tree', () => {
  it('elects in turn from each subgroup, never too many, and makes do with too few', () => {
    expect(elect([['a', 'b', 'c'], ['d'], ['e', 'f']], 4)).toEqual(['a', 'd', 'e', 'b']);
    expect(elect([['a'], []], 3)).toEqual(['a']);
  });

  it('is derived evenly for any number of levels, whatever the order of the file', () => {
    const property = fc.property(
      fc.integer({ min: 1, max: 300 }),
      fc.integer({ min: 2, max: 6 }),
      (size, levels) => {
        const { nodes } = simConfig(size);
        const tree = Tree.of(nodes, { levels, representatives: 3 });
        const reversed = Tree.of(nodes.toReversed(), { levels, representatives: 3 });
        const addresses = nodes.map(({ id }) => tree.addressOf(id)!);
        expect(new Set(addresses.map(String)).size).toBe(size);
        expect(addresses.every(({ length }) => length === levels)).toBe(true);
        expect(nodes.map(({ id }) => reversed.addressOf(id))).toEqual(addresses);
        const sizes = tree.whole.parts.map(({ members }) => members.length);
        expect(Math.max(...sizes) - Math.min(...sizes)).toBeLessThanOrEqual(1);
      },
    );
    fc.assert(property, { seed: 1, numRuns: 40 });
  });

  it("follows the file's addresses", () => {
    const addresses = [
      [7, 2],
      [1, 10],
      [1, 9],
    ];
    const nodes = simConfig(3).nodes.map((node, at) => ({ ...node, address: addresses[at] }));
    const { parts } = Tree.of(nodes, { levels: 2, representatives: 1 }).whole;
    expect(parts.map(({ infix, representatives }) => [infix, representatives])).toEqual([
      [1, ['c']],
      [7, ['a']],
    ]);
  });
});

describe('a view', () => {
  const viewOf = (size: number, levels: number, self: string) =>
    new View(
      Tree.of(simConfig(size).nodes, { levels, representatives: 3 }),
      self,
      new World(1).spawn(self),
      250,
    );

  it.each([
    [11, 3],
    [6, 4],
    [20, 2],
  ])('Theorem 5: holds R(A − 1)(L − 1) + A processes for A = %i, L = %i', (branching, levels) => {
    const view = viewOf(branching ** levels, levels, 'a');
    expect(view.rank).toBe(levels);
    expect(view.upTo(levels).length + 1).toBe(3 * (branching - 1) * (levels - 1) + branching);
  });

  it('Observation 1: takes nobody in at a level whose subgroup it is not of', () => {
    const view = viewOf(9, 2, 'a');
    const misplaced = [['d'], ['stranger']].map((members) => ({ level: 1, members, ageMs: 0 }));
    expect(
      view.merge([
        ...misplaced,
        { level: 2, members: ['d', 'g'], ageMs: 0 },
        { level: 9, members: ['b'], ageMs: 0 },
      ]),
    ).toBe(false);
    expect(view.at(1)).toEqual(['b', 'c']);
  });
});

describe('the gossiped views', () => {
  const formed = () =>
    Scenario.formed(12, { ordering: { strategy: 'apbcast', apbcast: { representatives: 1 } } });
  const agreeOn = (
    cluster: Scenario,
    roots: string,
    ids = cluster.running.map(({ self }) => self.id),
  ) =>
    cluster.until(() =>
      ids.every((id) => cluster.node(id).context?.overlay?.roots().toSorted().join('') === roots),
    );

  it('suspect a root that falls silent, elect another, and take it back when it joins again', async () => {
    const cluster = await formed();
    await agreeOn(cluster, 'adgj');
    cluster.cutPower('j');
    await agreeOn(cluster, 'adgk');
    await cluster.restart('j');
    await agreeOn(cluster, 'adgj');
  });

  it('drop one that says that it leaves, without waiting', async () => {
    const cluster = await formed();
    await cluster.pass(1000);
    cluster.node('j').context!.tell({ type: 'stopping' });
    await cluster.until(() => cluster.node('k').context?.overlay?.isRoot, 5);
  });

  it('find each other again after a partition that has outlasted every entry', async () => {
    const cluster = await formed();
    const side = [...'hkl'];
    const heal = cluster.partition(side, cluster.except(...side));
    await agreeOn(cluster, 'hk', side);
    heal();
    await agreeOn(cluster, 'adgj');
  });
});
