import { describe, expect, it } from '@jest/globals';
import fc from 'fast-check';
import { resolve } from 'node:path';
import { stringify } from 'yaml';
import type { ClusterFile } from '../../config/cluster-file.js';
import { loadConfig, toClusterFile } from '../../config/load.js';
import { DISSEMINATION_NAMES, NODE_ROLES, STRATEGY_NAMES } from '../../core/cluster.js';
import { MAX_MESSAGE_BYTES } from '../../core/limits.js';
import { refusalOf, useFiles } from './files.js';

const { load } = useFiles();
const node = { id: 'a', endpoint: 'tcp://127.0.0.1:7401' };

/** What a caller without types may pass. */
function refusalOfUntyped(value: unknown): Promise<string> {
  return refusalOf(loadConfig(value as ClusterFile));
}

describe('a cluster file as an object', () => {
  it('means the same as the file, with paths from the working directory', async () => {
    const file = { durability: 'memory', nodes: [{ ...node, roles: ['acceptor', 'broadcaster'] }] };
    const fromFile = await load(stringify(file));
    expect(await loadConfig(file)).toEqual({ ...fromFile, dataDir: resolve('data') });
  });

  it('takes undefined as absent', async () => {
    const sparse = { name: undefined, nodes: [{ ...node, topics: undefined }] };
    expect(await loadConfig(sparse)).toStrictEqual(await loadConfig({ nodes: [node] }));
  });

  it('shares nothing with the object, or with an earlier result', async () => {
    const topics = ['orders'];
    const first = await loadConfig({ nodes: [{ ...node, topics }] });
    topics.push('refunds');
    expect(first.nodes[0]?.topics).toEqual(['orders']);
    expect((await loadConfig({ nodes: [node] })).timing).not.toBe(first.timing);
  });

  const cycle: Record<string, unknown> = { nodes: [node] };
  cycle.name = cycle;

  it.each([
    [
      { nodes: [node, { ...node, id: 'b' }] },
      'nodes[1].endpoint: endpoint "tcp://127.0.0.1:7401" is already the endpoint of node "a"; ' +
        'choose another port',
    ],
    [
      { nodes: [node], timing: { heartbeat: 100 } },
      'timing.heartbeat: heartbeat "100" needs a unit; add one of ms, s, m, h, d',
    ],
    [
      { nodes: [{ ...node, address: 1.1 }] },
      'nodes[0].address: address cannot be 1.1; use a string or a whole number',
    ],
    [
      { nodes: [{ ...node, 'top\nics': [] }] },
      'nodes[0]["top\\nics"]: unknown key "top\\nics"; did you mean "topics"?',
    ],
    [{ nodes: [node], name: 'a', NAME: 'b' }, 'NAME: the key "name" is set twice; remove one'],
    [
      { nodes: [node], timing: new Map() },
      'timing: timing must hold keys, not this kind of object; write them like "preset: ..."',
    ],
    [cycle, 'name: name cannot be a section of keys; give it a single value'],
    [7, 'config: a cluster file must hold keys, not 7; write them like "name: ..."'],
    [
      undefined,
      'nodes: nodes is missing; write it like [{ id: a, endpoint: tcp://127.0.0.1:7401 }]',
    ],
  ])('places problem %# by its key path', async (value, message) => {
    expect(await refusalOfUntyped(value)).toBe(message);
  });

  it('gives a short message for a million wrong nodes', async () => {
    const message = await refusalOfUntyped({ nodes: new Array(1_000_000).fill({}) });
    expect(message.split('\n')).toHaveLength(11);
  });
});

describe('toClusterFile', () => {
  const awkward = fc.constantFrom('007', 'no', 'null', '~', '1.10', 'a: b', '# c', '*', '<<', '"');
  const sentence = fc.stringMatching(/^[a-zé東][ -#%-~]{0,120}[a-z]$/);
  const label = fc.oneof(awkward, sentence);
  const small = fc.integer({ min: 1, max: 100 });

  const nodeKeys = fc.record(
    {
      place: fc.constantFrom('tcp://localhost:', 'tcp://[fd00::1]:', 'tcp://db:', 'ipc:///run/'),
      roles: fc.subarray([...NODE_ROLES]),
      domain: label,
      topics: fc.array(label, { minLength: 1, maxLength: 3 }),
    },
    { requiredKeys: ['place'] },
  );
  const otherNodes = fc.array(nodeKeys, { maxLength: 7 }).map((all) => {
    return all.map(({ place, ...keys }, index) => ({
      ...keys,
      id: `0${index}`,
      endpoint: `${place}${index + 1}`,
      address: `${index}.10`,
    }));
  });

  const files: fc.Arbitrary<ClusterFile> = fc.record(
    {
      name: label,
      dataDir: sentence,
      durability: fc.constantFrom('fsync', 'memory'),
      ordering: fc.record({
        strategy: fc.constantFrom(...STRATEGY_NAMES),
        apbcast: fc.record({ representatives: small, gaps: fc.constantFrom('repair', 'skip') }),
        timed: fc.record(
          { delay: fc.constant('9ms'), skew: fc.constant('0ms') },
          { requiredKeys: [] },
        ),
        causal: fc.record({ uniform: fc.boolean(), relay: fc.constantFrom('lazy', 'eager') }),
        pabcast: fc.record(
          { faults: fc.constant(0), deterministic: fc.boolean() },
          { requiredKeys: [] },
        ),
      }),
      dissemination: fc.constantFrom(...DISSEMINATION_NAMES),
      timing: fc.integer({ min: 5, max: 60_000 }).map((ms) => ({
        heartbeat: `${ms}ms`,
        electionTimeout: `${10 * ms}ms`,
      })),
      limits: fc.integer({ min: 1, max: MAX_MESSAGE_BYTES }).map((bytes) => ({
        maxMessageSize: `${bytes}B`,
      })),
      security: fc.constant('none'),
      nodes: otherNodes.map((others) => [{ ...node, address: '9.0' }, ...others]),
    },
    { requiredKeys: ['security', 'nodes'] },
  );

  it('gives back the same cluster, as an object and through YAML', async () => {
    const property = fc.asyncProperty(files, async (file) => {
      const config = await loadConfig(file);
      expect(await loadConfig(toClusterFile(config))).toStrictEqual(config);
      expect(await load(stringify(toClusterFile(config)))).toStrictEqual(config);
    });
    await fc.assert(property, { seed: 1, numRuns: 100 });
  });

  it('writes round units, and no security for loopback', async () => {
    const file = toClusterFile(await loadConfig({ nodes: [node] }));
    expect(file.timing).toEqual({ heartbeat: '100ms', electionTimeout: '1s' });
    expect(file.limits).toEqual({ maxMessageSize: '1MiB' });
    expect(file).not.toHaveProperty('security');
  });
});
