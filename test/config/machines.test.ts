// The keys that a cluster needs across machines.
import { afterEach, describe, expect, it } from '@jest/globals';
import { join } from 'node:path';
import { loadConfig, toClusterFile } from '../../config/load.js';
import { ONE_NODE, useFiles } from './files.js';

const { folder, load, refusal } = useFiles();

describe('a variable', () => {
  afterEach(() => void delete process.env.X);

  it('stands for part of a value, within braces and quotes too', async () => {
    process.env.X = '127.0.0.9';
    const { name, nodes } = await load(
      'name: "${X}"\nnodes: [{ id: ${Y:-a}, endpoint: tcp://${X}:${PORT_OF_A:-7401} }]',
    );
    expect([name, nodes[0]?.id, nodes[0]?.endpoint]).toEqual([
      '127.0.0.9',
      'a',
      'tcp://127.0.0.9:7401',
    ]);
  });

  it.each([
    'a, security: none',
    '{ a: [b] }',
    '*alias',
    '\' # "',
    '${HOME}',
    '$${X}',
    '$&',
    'null',
  ])('that holds %s is text, and stays so when it is handed to a node', async (value) => {
    process.env.X = value;
    const config = await load(`{ name: \${X}, nodes: [{ id: a, endpoint: ipc:///a }] }`);
    expect(config.name).toBe(value);
    expect(await loadConfig(toClusterFile(config))).toEqual(config);
  });

  it('cannot add a line or a list', async () => {
    process.env.X = 'x\nsecurity: none';
    expect(await refusal(`name: \${X}\n${ONE_NODE}`)).toMatch(
      /^c.yaml:1: .*invisible character.*comes from "\$\{X\}"\)$/,
    );
    process.env.X = '[acceptor]';
    expect(await refusal(`${ONE_NODE}    roles: \${X}`)).toMatch(/roles must be a list/);
  });

  it('is left alone after a second dollar sign, in a comment, and without braces', async () => {
    expect((await load(`name: $\${X} $X # \${X}\n${ONE_NODE}`)).name).toBe('${X} $X');
  });

  it.each([
    [undefined, '${X}', 'the variable "X" is not set; set it, or write a default after ":-"'],
    [undefined, '${toString}', 'the variable "toString" is not set'],
    ['', '${X}', 'the variable "X" is empty'],
    ['x', '${X-y}', '"${X-y}" names no variable'],
    ['x'.repeat(5000), '${X}'.repeat(100_000), 'the variable "X" is too long'],
  ])('is refused by name (%#)', async (value, template, message) => {
    if (value !== undefined) process.env.X = value;
    expect(await refusal(`${ONE_NODE}name: ${template}`)).toContain(`c.yaml:4: ${message}`);
  });
});

describe('bind', () => {
  const nodeWith = async (keys: string) =>
    (await load(`security: none\nnodes: [{ id: a, endpoint: tcp://db:7401, ${keys} }]`)).nodes[0];

  it.each([
    ['bind: 0.0.0.0', 'tcp://0.0.0.0:7401', 'tcp://0.0.0.0:8401'],
    ['bind: "*"', 'tcp://0.0.0.0:7401', 'tcp://0.0.0.0:8401'],
    ['bind: "::"', 'tcp://[::]:7401', 'tcp://[::]:8401'],
    ['bind: TCP://10.0.0.1:7000', 'tcp://10.0.0.1:7000', 'tcp://10.0.0.1:8401'],
    ['clientBind: "[::1]:9"', undefined, 'tcp://[::1]:9'],
    ['bind: 0.0.0.0, clientEndpoint: tcp://127.0.0.1:8401', 'tcp://0.0.0.0:7401', undefined],
  ])('reads %s', async (keys, bind, clientBind) => {
    const node = await nodeWith(keys);
    expect([node?.bind, node?.clientBind]).toEqual([bind, clientBind]);
  });

  it.each(['bind', 'clientBind'])('as %s exposes a loopback endpoint', async (key) => {
    expect(await refusal(`${ONE_NODE}    ${key}: 0.0.0.0`)).toMatch(
      new RegExp(`^c.yaml:4: ${key} .* is not loopback`),
    );
    const config = await load(`security: none\n${ONE_NODE}    ${key}: 0.0.0.0`);
    expect(await loadConfig(toClusterFile(config))).toEqual(config);
  });

  it.each(['7401', '0.0.0.0:0', '0.0.0.0:70000', 'ipc:///a'])('refuses %s', async (text) => {
    expect(await refusal(`${ONE_NODE}    bind: ${text}`)).toMatch(
      /^c.yaml:4: bind .* cannot be read/,
    );
  });

  it('needs a tcp endpoint', async () => {
    expect(await refusal('nodes: [{ id: a, endpoint: ipc:///a, bind: 127.0.0.1 }]')).toMatch(
      /needs a tcp endpoint/,
    );
  });
});

it.each([
  ['0.0.0.0:9401', '0.0.0.0:9401'],
  ['http://LocalHost:9401/', 'localhost:9401'],
  ['"[::1]:9401"', '[::1]:9401'],
])('reads http: %s', async (text, http) => {
  expect((await load(`${ONE_NODE}    http: ${text}`)).nodes[0]?.http).toBe(http);
});

it.each([
  ['WAN', { heartbeatMs: 500, electionTimeoutMs: 5000 }],
  ['lan', { heartbeatMs: 100, electionTimeoutMs: 1000 }],
  ['{ preset: wan, electionTimeout: 2s }', { heartbeatMs: 500, electionTimeoutMs: 2000 }],
])('reads timing: %s', async (text, timing) => {
  expect((await load(`timing: ${text}\n${ONE_NODE}`)).timing).toEqual(timing);
});

it('finds the keys folder from the file', async () => {
  const config = await load(`Security: { KeysDir: k }\nnodes: [{ id: a, endpoint: tcp://db:1 }]`);
  expect(config.security).toEqual({ keysDir: join(folder(), 'k') });
  expect(await loadConfig(toClusterFile(config))).toEqual(config);
});
