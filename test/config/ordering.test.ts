import { expect, it } from '@jest/globals';
import { loadConfig } from '../../config/load.js';

function load(ordering: object, ...addresses: (string | undefined)[]) {
  const nodes = addresses.map((address, at) => ({
    id: `n${at}`,
    endpoint: `tcp://127.0.0.1:${7401 + at}`,
    ...(address && { address }),
  }));
  return loadConfig({ ordering, nodes });
}

const apbcast = { strategy: 'apbcast' };
const three = [undefined, undefined, undefined];

it.each([
  [
    apbcast,
    ['0.0', undefined],
    'nodes[1]: node "n1" has no address, but "n0" has; give all nodes one, or none',
  ],
  [
    apbcast,
    ['0.0', '0.1.0'],
    'nodes[1].address: address 0.1.0 does not fit: the tree has 2 levels',
  ],
  [
    { ...apbcast, apbcast: { levels: 3 } },
    ['0.0'],
    'address 0.0 does not fit: the tree has 3 levels',
  ],
  [{ ...apbcast, apbcast: { levels: 1 } }, three, 'ordering.apbcast.levels'],
  [
    { strategy: 'pabcast', pabcast: { faults: 2 } },
    three,
    'faults: 2 needs 5 acceptors, and the cluster has 3; add acceptors, or make it at most 1',
  ],
])('refuses options that do not fit the nodes (%#)', async (ordering, addresses, message) => {
  await expect(load(ordering, ...addresses)).rejects.toThrow(message);
});

it('lets them stay in the file while another strategy runs', async () => {
  const config = await load({ pabcast: { faults: 2 } }, '0.0', undefined);
  expect(config.ordering).toMatchObject({ strategy: 'consensus', pabcast: { faults: 2 } });
});
