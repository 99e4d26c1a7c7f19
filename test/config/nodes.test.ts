import { describe, expect, it } from '@jest/globals';
import fc from 'fast-check';
import { basename, dirname, resolve } from 'node:path';
import { loadConfig } from '../../config/load.js';
import { MAX_LABEL_BYTES } from '../../core/limits.js';
import { nodes, ONE_NODE, useFiles } from './files.js';

const { load, refusal } = useFiles();
const withId = (id: string): string => ONE_NODE.replace('id: a', `id: ${id}`);

describe('ids', () => {
  it.each(['01', 'no', 'null', '1e3', '0x1F', '1.10', 'Node_1-a.b', 'x'.repeat(64)])(
    'keeps %s as typed',
    async (id) => {
      expect((await load(withId(id))).nodes[0]?.id).toBe(id);
    },
  );

  it.each(['..', '.', '.a', '-a', '../a', '/a', 'a/b', 'a\\b', 'a b', 'é', ''])(
    'refuses %j, which is no safe name for a folder',
    async (id) => {
      expect(await refusal(withId(`'${id}'`))).toBe(
        `c.yaml:2: id ${JSON.stringify(id)} cannot name the node's folder; ` +
          'use ASCII letters, digits and "_", and after the first also "-" and "."',
      );
    },
  );

  it('refuses more than 64 characters', async () => {
    const id = 'x'.repeat(65);
    expect(await refusal(withId(id))).toBe(
      `c.yaml:2: id "${id}" is too long; use at most 64 characters`,
    );
  });

  it('never lets one lead out of the data folder', async () => {
    const ids = fc.string({ unit: fc.constantFrom(...'a./\\-\n\0'), maxLength: 4 });
    const property = fc.asyncProperty(ids, async (id) => {
      const file = { nodes: [{ id, endpoint: 'tcp://127.0.0.1:7401' }] };
      const config = await loadConfig(file).catch(() => undefined);
      fc.pre(config !== undefined);
      const folder = resolve(config.dataDir, id);
      expect([dirname(folder), basename(folder)]).toEqual([config.dataDir, id]);
    });
    await fc.assert(property, { seed: 1, numRuns: 20 });
  });

  it('refuses a repeated one, in any letter case', async () => {
    expect(await refusal(nodes(3).replace('n1', 'n0').replace('n2', 'N0'))).toBe(
      'c.yaml:3: id "n0" is already used by an earlier node; give each node its own\n' +
        'c.yaml:4: id "N0" differs from "n0" only in letter case, so their folders could collide; ' +
        'give each node its own',
    );
  });
});

describe('roles', () => {
  const both = ['acceptor', 'broadcaster'];

  it('gives both to the first five nodes and neither to the rest', async () => {
    const config = await load(nodes(7));
    expect(config.nodes.map((node) => node.roles)).toEqual([both, both, both, both, both, [], []]);
  });

  it('takes the ones that are written, in one order and once each', async () => {
    const written = ['[]', '[broadcaster, acceptor, acceptor]', '[broadcaster]'];
    const config = await load(nodes(3, (index) => `roles: ${written[index]}`));
    expect(config.nodes.map((node) => node.roles)).toEqual([[], both, ['broadcaster']]);
  });

  it.each([
    ['acceptor', 'broadcaster'],
    ['broadcaster', 'acceptor'],
  ])('needs at least one %s', async (missing, present) => {
    expect(await refusal(nodes(2, () => `roles: [${present}]`))).toBe(
      `c.yaml:1: the cluster has no ${missing}; add "${missing}" to the roles of a node`,
    );
  });

  it('allows fifteen acceptors, and points at the sixteenth', async () => {
    const roles = (): string => 'roles: [acceptor, broadcaster]';
    expect((await load(nodes(15, roles))).nodes).toHaveLength(15);
    expect(await refusal(nodes(17, roles))).toBe(
      'c.yaml:17: the cluster has 17 acceptors, and may have 15; ' +
        'keep three or five, as the other nodes get every message too',
    );
  });
});

describe("a node's other keys", () => {
  it('keeps addresses, domains and topics as typed', async () => {
    const keys = 'address: 1.10, domain: NO, topics: [007, "true", Orders, 007]';
    expect((await load(nodes(1, () => keys))).nodes[0]).toMatchObject({
      address: [1, 10],
      domain: 'NO',
      topics: ['007', 'true', 'Orders'],
    });
  });

  it('refuses a repeated address, however it is spelt', async () => {
    const addresses = ['1.1', '1.10', '1.01'];
    expect(await refusal(nodes(3, (index) => `address: ${addresses[index]}`))).toBe(
      'c.yaml:4: address 1.1 already belongs to node "n0"; give each node its own',
    );
  });

  it('measures a topic in bytes', async () => {
    const longest = 'x'.repeat(MAX_LABEL_BYTES);
    expect((await load(nodes(1, () => `topics: [${longest}]`))).nodes[0]?.topics).toEqual([
      longest,
    ]);
    expect(await refusal(nodes(1, () => `topics: [é${longest.slice(1)}]`))).toBe(
      `c.yaml:2: topic "é${'x'.repeat(79)}..." is too long; use at most ${MAX_LABEL_BYTES} bytes`,
    );
  });

  it.each([
    ['role: [acceptor]', 'unknown key "role"; did you mean "roles"?'],
    ['roles: [accepter]', 'unknown role "accepter"; did you mean "acceptor"?'],
    ['roles:', 'roles has no value; write it like [acceptor, broadcaster], or []'],
    ['topics: a, b', 'topics must be a list, not "a, b"; write it like [orders, refunds]'],
    ['topics: []', 'topics is empty; name one, or remove it to deliver all'],
    ['topics: [""]', 'topic is empty; give it a value, or remove it'],
    [
      'address: 1..2',
      `address "1..2" is not a place in apbcast's tree; write up to 16 numbers below a million, like 0.0.1`,
    ],
    [
      'http: 9401',
      'http "9401" cannot be read; write an address and a port, such as 127.0.0.1:9401 or 0.0.0.0:9401',
    ],
  ])('refuses %s', async (line, message) => {
    expect(await refusal(`${ONE_NODE}    ${line}\n`)).toBe(`c.yaml:4: ${message}`);
  });
});

describe('the list of nodes', () => {
  const example = 'write it like [{ id: a, endpoint: tcp://127.0.0.1:7401 }]';

  it.each([
    ['name: x', `1: nodes is missing; ${example}`],
    ['nodes: []', '1: nodes is empty; list at least one'],
    ['nodes:\n  a: {}', `1: nodes must be a list, not a section of keys; ${example}`],
    ['nodes:\n  - a', '2: a node must hold keys, not "a"; write them like "id: ..."'],
    ['nodes:\n  - id: a', '2: endpoint is missing; add it'],
  ])('refuses %j', async (text, message) => {
    expect(await refusal(text)).toBe(`c.yaml:${message}`);
  });

  it('does not report a misspelt key a second time as missing', async () => {
    expect(await refusal(ONE_NODE.replace('endpoint', 'endpont'))).toBe(
      'c.yaml:3: unknown key "endpont"; did you mean "endpoint"?',
    );
  });
});
