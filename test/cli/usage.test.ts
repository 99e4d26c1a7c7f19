import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { afterEach, describe, expect, it } from '@jest/globals';
import { cleanUp, runTutti, scratchCluster, scratchFolder } from '../support/processes.js';

afterEach(cleanUp);

function packaged(name: string): string {
  return readFileSync(new URL(`../../${name}`, import.meta.url), 'utf8');
}

describe('tutti', () => {
  it("prints the package's version, and its help", async () => {
    const { version } = JSON.parse(packaged('package.json')) as { version: string };
    expect(await runTutti(['--version'])).toMatchObject({ status: 0, stdout: `${version}\n` });
    const help = await runTutti(['tail', '--help']);
    expect(help.status).toBe(0);
    expect(help.stdout).toMatch(/--from <N>[^]*--config <FILE>/);
  });

  it.each([
    [['stauts'], /unknown command 'stauts' \(did you mean status\?\)/],
    [['\x1b[2J'], /unknown command '\\u001b\[2J'/],
    [['tail', '--from', '0'], /whole number from 1 up/],
    [['send', 'two', 'words'], /too many arguments.* Quote a text/],
    [['check', 'other.yaml'], /too many arguments.* use --config/],
    [['send', '--topic', '', 'text'], /A topic has 1 to 255 bytes/],
    [['send', '--node', 'z', 'text'], /has no node "z"/],
    [['node'], /say which node to run/],
    [['demo', '--strategy', 'paxos'], /Allowed choices are consensus/],
    [['demo', '--payloads'], /--payloads is for the viewer; add --inspect/],
    [['sim', '--inspect', '--seeds', '1..2'], /one seed/],
    [['inspect', '--port', '70000'], /a port from 1 to 65535/],
    [['inspect', '--host', ''], /an IP address or a host name/],
    [['export', '--format', 'png'], /one of xstate, json, mermaid, svg/],
  ])('answers %j with one line and status 2', async (args, pattern) => {
    const { folder } = await scratchCluster(['a']);
    const { status, stdout, stderr } = await runTutti(args, { cwd: folder });
    expect({ status, stdout }).toEqual({ status: 2, stdout: '' });
    expect(stderr).toMatch(/^tutti: .*\n$/);
    expect(stderr).toMatch(pattern);
  });

  it('takes the cluster file before or after the command, and else from TUTTI_CONFIG', async () => {
    const { config } = await scratchCluster(['a']);
    const cwd = scratchFolder();
    const endings = await Promise.all([
      runTutti(['-c', config, 'check'], { cwd }),
      runTutti(['check', '--config', config], { cwd, env: { TUTTI_CONFIG: 'other.yaml' } }),
      runTutti(['check'], { cwd, env: { TUTTI_CONFIG: config } }),
    ]);
    for (const { stdout } of endings) expect(stdout).toContain(`${config} is valid`);
  });

  it('says how to start a cluster that is not running', async () => {
    const timing = { heartbeat: '20ms', electionTimeout: '100ms' };
    const { folder } = await scratchCluster(['a', 'b'], { timing });
    const commands = [['send', 'text'], ['send'], ['tail'], ['status'], ['apply']];
    const endings = await Promise.all(commands.map((args) => runTutti(args, { cwd: folder })));
    for (const { status, stdout, stderr } of endings) {
      expect({ status, stdout }).toEqual({ status: 1, stdout: '' });
      expect(stderr).toMatch(/^tutti: no node of cluster "test" answers.*`tutti up`.*\n$/);
    }
    expect(endings[0]?.stderr).toContain('Nothing was sent.');
  });
});

describe('tutti init', () => {
  it('writes the commented file, which is valid', async () => {
    const cwd = scratchFolder();
    expect((await runTutti(['init'], { cwd })).status).toBe(0);
    const written = readFileSync(join(cwd, 'cluster.config.yaml'), 'utf8');
    expect(written).toBe(packaged('cluster.config.yaml'));
    const { status, stdout, stderr } = await runTutti(['check'], { cwd });
    expect({ status, stderr }).toEqual({ status: 0, stderr: '' });
    expect(stdout).toMatch(/tcp:\/\/127.0.0.1:7405[^]*totalOrder[^]*2 of 5 acceptors/);
  });

  it('never overwrites a file', async () => {
    const path = join(scratchFolder(), 'mine.yaml');
    writeFileSync(path, 'mine');
    const { status, stderr } = await runTutti(['init', '-c', path]);
    expect(status).toBe(1);
    expect(stderr).toContain('exists already');
    expect(readFileSync(path, 'utf8')).toBe('mine');
  });
});

describe('tutti check', () => {
  it('warns of what an even number of acceptors and memory give up', async () => {
    const { config } = await scratchCluster(['a', 'b', 'c', 'd'], { durability: 'memory' });
    const { status, stdout, stderr } = await runTutti(['check', '-c', config]);
    expect(status).toBe(0);
    expect(stdout).toContain('1 of 4 acceptors');
    expect(stdout).not.toContain('power cut');
    expect(stderr).toMatch(/^warning: 4 acceptors .*\nwarning: with durability: memory .*\n$/);
  });

  it("prints apbcast's tree", async () => {
    const { config } = await scratchCluster(['a', 'b', 'c'], { ordering: 'apbcast' });
    const { stdout } = await runTutti(['check', '-c', config]);
    expect(stdout).toMatch(/Under apbcast:\n {2}A tree of 2 levels.*\n {4}0: a, b \(roots a, b\)/);
  });

  it('counts plain members among the failures where every node votes', async () => {
    const { config } = await scratchCluster([...'abcdefg'], { ordering: 'pabcast' });
    const { stdout } = await runTutti(['check', '-c', config]);
    expect(stdout).toMatch(/6 votes of 7[^]*1 of 7 nodes, whatever their roles, may be down/);
    expect(stdout).not.toContain('totalOrder');
  });

  it('gives a line for each problem of a bad file, and status 2', async () => {
    const cwd = scratchFolder();
    const nodes = 'nodes: [{ id: a, endpoint: "tcp://127.0.0.1:7401" }]';
    writeFileSync(join(cwd, 'bad.yaml'), `nmae: x\ndurability: tape\n${nodes}\n`);
    const { status, stderr } = await runTutti(['check', '-c', 'bad.yaml'], { cwd });
    expect(status).toBe(2);
    expect(stderr).toMatch(/^bad.yaml:1: .*\nbad.yaml:2: .*\n$/);
  });
});
