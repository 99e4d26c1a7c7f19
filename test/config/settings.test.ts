import { describe, expect, it } from '@jest/globals';
import { readFileSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { fileURLToPath } from 'node:url';
import { loadConfig } from '../../config/load.js';
import { DISSEMINATION_NAMES, STRATEGY_NAMES } from '../../core/cluster.js';
import { MAX_MESSAGE_BYTES } from '../../core/limits.js';
import { ONE_NODE, useFiles } from './files.js';

const { folder, load, refusal } = useFiles();

describe('defaults', () => {
  it('fills in everything but the nodes', async () => {
    expect(await load(ONE_NODE)).toStrictEqual({
      name: 'tutti',
      dataDir: join(folder(), 'data'),
      durability: 'fsync',
      ordering: {
        strategy: 'consensus',
        apbcast: { representatives: 3, fanout: 3, gaps: 'repair' },
        pabcast: { fanout: 3, deterministic: false },
        timed: {},
        causal: { uniform: true, relay: 'lazy' },
        fifo: { uniform: true, relay: 'lazy' },
        reliable: { uniform: true, relay: 'lazy' },
      },
      dissemination: { strategy: 'direct' },
      timing: { heartbeatMs: 100, electionTimeoutMs: 1000 },
      limits: { maxMessageBytes: 1_048_576 },
      nodes: [
        {
          id: 'a',
          endpoint: 'tcp://127.0.0.1:7401',
          clientEndpoint: 'tcp://127.0.0.1:8401',
          hasDefaultRoles: true,
          roles: ['acceptor', 'broadcaster'],
        },
      ],
    });
  });

  it.each(['timing:', 'limits: {}', 'ordering: null', 'dissemination: ~', 'ordering: {apbcast: }'])(
    'takes the empty section %j as absent',
    async (line) => {
      expect(await load(`${line}\n${ONE_NODE}`)).toEqual(await load(ONE_NODE));
    },
  );

  it.each(['name', 'dataDir', 'durability', 'security'])(
    'refuses %s with no value',
    async (key) => {
      expect(await refusal(`${key}:\n${ONE_NODE}`)).toBe(
        `c.yaml:1: ${key} has no value; give it one, or remove it`,
      );
    },
  );

  it('resolves dataDir from the file, unless it is absolute', async () => {
    expect((await load(`dataDir: ../x\n${ONE_NODE}`)).dataDir).toBe(resolve(folder(), '../x'));
    expect((await load(`dataDir: /var/x/\n${ONE_NODE}`)).dataDir).toBe('/var/x');
  });
});

describe('the packaged cluster file', () => {
  const path = fileURLToPath(new URL('../../cluster.config.yaml', import.meta.url));

  it('has five acceptors on loopback', async () => {
    const config = await loadConfig(path);
    expect(config.name).toBe('demo');
    expect(config.nodes).toEqual(
      [...'abcde'].map((id, index) => ({
        id,
        endpoint: `tcp://127.0.0.1:${7401 + index}`,
        clientEndpoint: `tcp://127.0.0.1:${8401 + index}`,
        hasDefaultRoles: true,
        roles: ['acceptor', 'broadcaster'],
      })),
    );
  });

  it('stays valid with its commented keys switched on', async () => {
    const keys =
      /# (?=(security|heartbeat|electionTimeout|bind|http|clientEndpoint|roles|topics):)/g;
    const config = await load(readFileSync(path, 'utf8').replace(keys, ''));
    expect(config.nodes[0]?.topics).toEqual(['orders']);
  });
});

describe.each([
  { key: 'ordering', names: STRATEGY_NAMES },
  { key: 'dissemination', names: DISSEMINATION_NAMES },
] as const)('the strategy of $key', ({ key, names }) => {
  const existing: readonly string[] = names;

  it.each(existing)('may be %s, in full or as a bare word', async (strategy) => {
    const full = await load(`${key}:\n  strategy: ${strategy}\n${ONE_NODE}`);
    expect(full[key].strategy).toBe(strategy);
    expect(await load(`${key}: ${strategy}\n${ONE_NODE}`)).toEqual(full);
  });

  it.each(existing)('suggests %s for a slip of it', async (strategy) => {
    expect(await refusal(`${key}: ${strategy}x\n${ONE_NODE}`)).toBe(
      `c.yaml:1: unknown strategy "${strategy}x"; did you mean "${strategy}"?`,
    );
  });
});

describe('settings', () => {
  it("keeps the options of strategies that don't run", async () => {
    const { ordering } = await load(`${ONE_NODE}ordering:
  apbcast: { representatives: 2, fanout: 04, gaps: skip }
  pabcast: { faults: 0, fanout: "5", deterministic: Yes }
  timed: { delay: 2s, skew: 0ms }
  fifo: { uniform: no, relay: Eager }`);
    expect(ordering.timed).toEqual({ delayMs: 2000, skewMs: 0 });
    expect(ordering.fifo).toEqual({ uniform: false, relay: 'eager' });
    expect(ordering.apbcast).toEqual({ representatives: 2, fanout: 4, gaps: 'skip' });
    expect(ordering.pabcast).toEqual({ faults: 0, fanout: 5, deterministic: true });
  });

  it.each(['1e3', '010', 'no', 'null', '1.10', '2024-01-01', 'Zürich 東京'])(
    'keeps the name %s as typed',
    async (name) => {
      expect((await load(`name: ${name}\n${ONE_NODE}`)).name).toBe(name);
    },
  );

  it.each([
    ['1500ms', 1500],
    ['1.1s', 1100],
    ['.5s', 500],
    ['2 S', 2000],
    ['10m', 600_000],
  ])('reads the duration %s', async (text, expected) => {
    const { timing } = await load(`timing: { electionTimeout: ${text} }\n${ONE_NODE}`);
    expect(timing.electionTimeoutMs).toBe(expected);
  });

  it.each([
    ['100B', 100],
    ['64 kib', 65_536],
    ['2KB', 2000],
    ['1.5MiB', 1_572_864],
    ['1MB', 1_000_000],
    [`${MAX_MESSAGE_BYTES}B`, MAX_MESSAGE_BYTES],
  ])('reads the size %s', async (text, expected) => {
    const { limits } = await load(`limits: { maxMessageSize: ${text} }\n${ONE_NODE}`);
    expect(limits.maxMessageBytes).toBe(expected);
  });

  it('takes an election timeout of exactly three heartbeats', async () => {
    const { timing } = await load(`timing: { heartbeat: 1s, electionTimeout: 3s }\n${ONE_NODE}`);
    expect(timing).toEqual({ heartbeatMs: 1000, electionTimeoutMs: 3000 });
  });

  it.each([
    ['ordering: paxos', 'unknown strategy "paxos"; did you mean "consensus"?'],
    ['durability: never', 'unknown durability "never"; use "fsync" or "memory"'],
    ['security: tls', 'unknown security "tls"; write "{ keysDir: keys }" or "none"'],
    ['data_dir: x', 'unknown key "data_dir"; did you mean "dataDir"?'],
    ['nmae: x', 'unknown key "nmae"; did you mean "name"?'],
    ['strategy: consensus', 'unknown key "strategy"; did you mean "ordering"?'],
    [
      'timing: {__proto__: 1}',
      'unknown key "__proto__"; use "preset", "heartbeat" or "electionTimeout"',
    ],
    ['timing: {heartbeat:1s}', 'unknown key "heartbeat:1s"; put a space after the colon'],
    ['limits: fast', 'limits must hold keys, not "fast"; write them like "maxMessageSize: ..."'],
    ['name: [a]', 'name cannot be a list; give it a single value'],
    ['name: ""', 'name is empty; give it a value, or remove it'],
    ['name: "a "', 'name "a " begins or ends with a space; remove it'],
    ['name: “a”', 'name "“a”" is in curly quotes; use straight ones'],
    ['dataDir: "C:\\temp"', 'dataDir "C:\\temp" holds an invisible character; retype it'],
    ['dataDir: ~/x', '"~" is not expanded in dataDir; write the home folder in full'],
    ['timing: {heartbeat: 100}', 'heartbeat "100" needs a unit; add one of ms, s, m, h, d'],
    ['timing: {heartbeat: 1ms}', 'heartbeat "1ms" is out of range; use 5ms to 1m'],
    [
      'timing: {heartbeat: -1s}',
      'heartbeat "-1s" cannot be read; write a number and one of ms, s, m, h, d',
    ],
    [
      'timing: {heartbeat: 500ms}',
      'electionTimeout 1s is less than 3 heartbeats; make it at least 1500ms, or shorten the heartbeat',
    ],
    [
      'limits: {maxMessageSize: 16777217B}',
      'maxMessageSize "16777217B" is out of range; use 1B to 16MiB',
    ],
    ['ordering: {apbcast: {fanout: 0}}', 'fanout cannot be "0"; use a whole number from 1 to 100'],
    [
      'ordering: {pabcast: {faults: 1e3}}',
      'faults cannot be "1e3"; use a whole number from 0 to 10000',
    ],
    ['ordering: {pabcast: {deterministic: 2}}', 'deterministic cannot be "2"; use true or false'],
    ['security: {}', 'keysDir is missing; add it'],
    ['security: {keyDir: keys}', 'unknown key "keyDir"; did you mean "keysDir"?'],
    ['timing: man', 'unknown preset "man"; did you mean "lan"?'],
  ])('refuses %s', async (line, message) => {
    expect(await refusal(`${ONE_NODE}${line}\n`)).toBe(`c.yaml:4: ${message}`);
  });
});

describe('retention', () => {
  it.each([
    ['{ maxBytes: 10GiB, maxAge: 7d }', { maxBytes: 10 * 2 ** 30, maxAgeMs: 604_800_000 }],
    ['{ MaxBytes: 1.5tb }', { maxBytes: 1.5e12 }],
    ['', undefined],
  ])('reads %s', async (text, retention) => {
    expect((await load(`retention: ${text}\n${ONE_NODE}`)).retention).toEqual(retention);
  });

  it.each([
    ['{ maxBytes: 1000 }', 'maxBytes "1000" needs a unit'],
    ['{ maxAge: 0s }', 'maxAge "0s" is out of range'],
  ])('refuses %s', async (text, problem) => {
    await expect(load(`retention: ${text}\n${ONE_NODE}`)).rejects.toThrow(problem);
  });
});
