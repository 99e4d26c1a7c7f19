import { describe, expect, it } from '@jest/globals';
import { MulticastTree } from '../../dissemination/common/multicast-tree.js';
import { Roll } from '../../dissemination/roll.js';

const SHAPE = { trees: 4, children: 4 };
const TREES = [0, 1, 2, 3];

function rollOf(members: number, domains = 1): Roll {
  return new Roll(
    Array.from({ length: members }, (_, at) => {
      return { id: `m${at}`, domain: `d${at % domains}`, feeds: [] };
    }),
  );
}

/** Who is sent a copy, the sender first, and how many copies cross between domains. */
function flood(roll: Roll, sender: string, onward: (member: string) => string[]) {
  const copies = [{ from: sender, to: sender }];
  for (const { from, to } of copies) {
    if (copies.length > roll.ids.length) break;
    for (const next of onward(to)) if (next !== from) copies.push({ from: to, to: next });
  }
  const abroad = copies.filter(({ from, to }) => roll.domainOf(from) !== roll.domainOf(to));
  return { reached: copies.map(({ to }) => to).toSorted(), crossings: abroad.length };
}

describe('a multicast tree', () => {
  it.each([
    [1, 1],
    [2, 1],
    [3, 3],
    [6, 1],
    [60, 1],
    [60, 7],
  ])('reaches each of %i members in %i domains once, from any sender', (members, domains) => {
    const roll = rollOf(members, domains);
    const expected = { reached: roll.ids.toSorted(), crossings: domains - 1 };
    for (const [tree, sender] of roll.ids.entries()) {
      const shared = new MulticastTree(roll, SHAPE, tree);
      const rooted = new MulticastTree(roll, SHAPE, tree, sender);
      expect(flood(roll, sender, (id) => shared.neighboursOf(id))).toEqual(expected);
      expect(flood(roll, sender, (id) => rooted.childrenOf(id))).toEqual(expected);
    }
  });

  it('has no relay in common with the others', () => {
    const roll = rollOf(1000);
    const relays = TREES.flatMap((tree) => {
      const links = new MulticastTree(roll, SHAPE, tree);
      return roll.ids.filter((id) => links.childrenOf(id).length > 0);
    });
    expect(relays.toSorted()).toEqual(roll.ids.toSorted());
  });

  it('gives a stranger no links', () => {
    const links = new MulticastTree(rollOf(20), SHAPE, 0, 'stranger');
    expect([...links.childrenOf('stranger'), ...links.neighboursOf('stranger')]).toEqual([]);
  });
});
