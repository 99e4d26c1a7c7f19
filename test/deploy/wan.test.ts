import { afterEach, expect, it } from '@jest/globals';
import { cleanUp, freePorts, waitFor } from '../support/processes.js';
import { behindRelays } from '../support/relay.js';
import { securedCluster } from '../support/secured.js';

afterEach(cleanUp);

it.each(['consensus', 'sequencer'])(
  'keeps its leader under %s with 50 ms each way, on the WAN preset',
  async (ordering) => {
    const cluster = await securedCluster(['a', 'b', 'c'], { ordering, timing: 'wan' });
    const { nodes, forPeers } = await behindRelays(cluster.nodes, await freePorts(6), 50);
    await Promise.all(nodes.map(({ id }) => cluster.start(id, { nodes })));
    const client = await cluster.client({ nodes });
    await client.broadcast('first');
    const { leader, epoch } = await client.status();
    const logs = Object.values(cluster.logs);
    for (const { lines } of logs) lines.length = 0;

    // Each round takes two round trips at least, so these outlast an election timeout.
    for (let round = 0; round < 30; round++)
      await Promise.all(Array.from({ length: 100 }, () => client.broadcast(Buffer.alloc(1000))));
    // And so do this many chunks between idle nodes, which by then rest.
    const chunks = () => forPeers.reduce((sum, each) => sum + each.chunks(), 0);
    const before = chunks();
    await waitFor('a quiet spell', () => chunks() > before + 100);

    expect(await client.status()).toMatchObject({ leader, epoch });
    expect(logs.flatMap(({ lines }) => lines)).toEqual([]);
  },
);
