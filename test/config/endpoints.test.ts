import { describe, expect, it } from '@jest/globals';
import { ONE_NODE, useFiles } from './files.js';

const { folder, load, refusal } = useFiles();

/** Nodes a, b and so on, the first on line 2. */
function at(...endpoints: string[]): string {
  const lines = endpoints.map(
    (text, index) => `  - { id: ${'abc'[index]}, endpoint: "${text}" }\n`,
  );
  return `nodes:\n${lines.join('')}`;
}

describe('endpoints', () => {
  it.each([
    ['tcp://10.0.0.1:64535', 'tcp://10.0.0.1:64535', 'tcp://10.0.0.1:65535'],
    ['TCP://DB_1.Example.com.:0080', 'tcp://db_1.example.com.:80', 'tcp://db_1.example.com.:1080'],
    ['tcp://[FD00:0:0::01]:7401', 'tcp://[fd00::1]:7401', 'tcp://[fd00::1]:8401'],
    ['tcp://[::ffff:a00:1]:7401', 'tcp://10.0.0.1:7401', 'tcp://10.0.0.1:8401'],
    ['IPC:///run/x/../A', 'ipc:///run/A', 'ipc:///run/A-client'],
  ])('gives %s one spelling and a client endpoint', async (typed, endpoint, clientEndpoint) => {
    const config = await load(`${at(typed)}security: none`);
    expect(config.nodes[0]).toMatchObject({ endpoint, clientEndpoint });
  });

  it("resolves a socket's path from the file", async () => {
    const config = await load(at('ipc://a'));
    expect(config.nodes[0]?.endpoint).toBe(`ipc://${folder()}/a`);
  });

  it('takes the client endpoint that is written', async () => {
    const text = `${ONE_NODE.replace('7401', '65535')}    clientEndpoint: ipc:///run/a\n`;
    expect((await load(text)).nodes[0]?.clientEndpoint).toBe('ipc:///run/a');
  });

  const forms = 'cannot be read; write tcp://host:port, tcp://[IPv6]:port or ipc://path';
  const wildcard =
    'has a wildcard host, which others cannot dial; use the machine\'s address, and put the wildcard in "bind"';
  const noHost = 'has no valid host; use an IP address or a host name';

  it.each([
    ['127.0.0.1:7401', 'cannot be read; did you mean "tcp://127.0.0.1:7401"?'],
    ['tcp://127.0.0.1', forms],
    ['http://localhost:80', forms],
    ['tcp://::1:7401', forms],
    ['tcp://*:7401', wildcard],
    ['tcp://0.0.0.0:7401', wildcard],
    ['tcp://[::]:7401', wildcard],
    ['tcp://[0:0::0]:7401', wildcard],
    ['tcp://[::ffff:0.0.0.0]:7401', wildcard],
    ['ipc://*', 'is a wildcard, which others cannot dial; give a path'],
    ['tcp://0:7401', noHost],
    ['tcp://127.0.0.256:7401', noHost],
    ['tcp://127.0.0.010:7401', noHost],
    ['tcp://a b:7401', noHost],
    ['tcp://[fe80::1%eth0]:7401', noHost],
    [
      'tcp://localhost:0',
      'asks for any free port, which others cannot dial; use a port from 1 to 65535',
    ],
    ['tcp://localhost:65536', 'has too high a port; use a port from 1 to 65535'],
  ])('refuses %s', async (typed, message) => {
    expect(await refusal(at(typed))).toBe(`c.yaml:2: endpoint "${typed}" ${message}`);
  });

  it('refuses a default client port past 65535', async () => {
    expect(await refusal(at('tcp://localhost:64536'))).toBe(
      'c.yaml:2: the default clientEndpoint would have port 65536, past 65535; ' +
        'set clientEndpoint, or use a lower port',
    );
  });

  it('refuses a path that no socket can have, the default one included', async () => {
    const ofBytes = (bytes: number): string => at(`ipc:///${'x'.repeat(bytes - 1)}`);
    const cause = `"/${'x'.repeat(79)}...", is 104 bytes long, and a socket's may be 103`;
    expect((await load(ofBytes(96))).nodes[0]?.clientEndpoint).toHaveLength('ipc://'.length + 103);
    expect(await refusal(ofBytes(97))).toBe(
      `c.yaml:2: the full path of the default clientEndpoint, ${cause}; ` +
        'set clientEndpoint, or shorten the path',
    );
    expect(await refusal(ofBytes(104))).toBe(
      `c.yaml:2: the full path of endpoint, ${cause}; choose a shorter one`,
    );
  });
});

describe('repeated endpoints', () => {
  it.each([
    ['tcp://127.0.0.1:7401', 'tcp://127.0.0.1:7401', 'port'],
    ['tcp://127.0.0.1:7401', 'tcp://localhost:7401', 'port'],
    ['tcp://localhost:7401', 'tcp://[::1]:7401', 'port'],
    ['ipc:///run/./a', 'ipc:///run/a', 'path'],
  ])('finds that %s is %s, and says so once', async (first, second, part) => {
    expect(await refusal(at(first, second))).toBe(
      `c.yaml:3: endpoint "${second}" is already the endpoint of node "a"; choose another ${part}`,
    );
  });

  it('counts default client endpoints, whichever comes first', async () => {
    expect(await refusal(at('tcp://localhost:7401', 'tcp://localhost:8401'))).toBe(
      'c.yaml:3: endpoint "tcp://localhost:8401" is already the default clientEndpoint of node "a"; ' +
        'choose another port',
    );
    expect(await refusal(at('tcp://localhost:8401', 'tcp://localhost:7401'))).toBe(
      'c.yaml:3: default clientEndpoint "tcp://localhost:8401" is already the endpoint of node "a"; ' +
        'choose another port',
    );
  });

  it("keeps a node's two endpoints apart", async () => {
    expect(await refusal(`${ONE_NODE}    clientEndpoint: tcp://127.0.0.1:7401`)).toBe(
      'c.yaml:4: clientEndpoint "tcp://127.0.0.1:7401" is already the endpoint of node "a"; ' +
        'choose another port',
    );
  });

  it('allows one port on different hosts', async () => {
    const config = await load(at('tcp://127.0.0.1:7401', 'tcp://127.0.0.2:7401'));
    expect(config.nodes).toHaveLength(2);
  });
});

describe('security', () => {
  const warning =
    'is not loopback, and traffic to it would be unauthenticated and unencrypted; ' +
    'add "security: { keysDir: keys }" and run "tutti keygen", or add "security: none" to accept that';

  it.each(['tcp://127.9.9.9:1', 'tcp://[::1]:1', 'tcp://localhost:1', 'ipc:///run/a'])(
    'is not needed for %s',
    async (endpoint) => {
      expect((await load(at(endpoint))).nodes[0]?.endpoint).toBe(endpoint);
    },
  );

  it.each(['tcp://10.0.0.1:1', 'tcp://[fd00::1]:1', 'tcp://127.example.com:1', 'tcp://db:1'])(
    'is asked for once, at %s',
    async (endpoint) => {
      expect(await refusal(at('tcp://localhost:1', endpoint, 'tcp://other:1'))).toBe(
        `c.yaml:3: endpoint "${endpoint}" ${warning}`,
      );
    },
  );

  it('is needed for a client endpoint too', async () => {
    expect(await refusal(`${ONE_NODE}    clientEndpoint: tcp://db:1`)).toBe(
      `c.yaml:4: clientEndpoint "tcp://db:1" ${warning}`,
    );
  });
});
