// Three servers and a client's machine, as network namespaces. It needs root, `ip` and `nft`.
import { afterEach, expect, it } from '@jest/globals';
import { readFileSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { impose, lift } from '../../bench/chaos/firewall.js';
import { withNamespaces } from '../../bench/chaos/namespaces.js';
import type { Host, Hosts } from '../../bench/chaos/plan.js';
import { ip, on, requireTools } from '../../bench/chaos/tools.js';
import { Child, cleanUp, runTutti, scratchFolder, TUTTI, waitFor } from '../support/processes.js';
import { numbered } from '../support/scenario.js';
import { keysFor } from '../support/secured.js';

afterEach(cleanUp);

const EXAMPLE = readFileSync(
  new URL('../../examples/deploy/cluster.config.yaml', import.meta.url),
  'utf8',
);

/** Each machine has the example's file, and no secret but its own. */
async function deploy({ driver, nodes }: Hosts) {
  const office = scratchFolder();
  const file = EXAMPLE.replace('/var/lib/tutti', 'data');
  writeFileSync(join(office, 'cluster.config.yaml'), file);
  await runTutti(['keygen'], { cwd: office });
  await runTutti(['keygen', '--client', driver.id], { cwd: office });
  const homes = new Map<string, string>();
  for (const { id } of [driver, ...nodes]) {
    homes.set(id, dirname(keysFor(join(office, 'keys'), new RegExp(`\\.${id}\\.`))));
    writeFileSync(join(homes.get(id)!, 'cluster.config.yaml'), file);
  }

  const names = join(office, 'hosts');
  const publish = (hosts: readonly Host[]) =>
    writeFileSync(names, hosts.map(({ id, address }) => `${address} ${id}.example.com\n`).join(''));
  publish(nodes);
  // `ip netns exec` gives the process mounts of its own, so the machine's file is left alone.
  const run = (host: Host, ...command: string[]) =>
    new Child(
      'ip',
      on(host, 'sh', '-c', 'mount --bind "$0" /etc/hosts && exec "$@"', names, ...command),
      {
        cwd: homes.get(host.id),
      },
    );
  const tutti = (host: Host, ...words: string[]) => run(host, process.execPath, TUTTI, ...words);
  const status = async (host: Host) =>
    JSON.parse((await tutti(host, 'status', '--json').ended).stdout);
  const script = "process.exitCode = (await fetch('http://127.0.0.1:9401/readyz')).ok ? 0 : 1";
  const isReady = async (host: Host) =>
    (await run(host, process.execPath, '--input-type=module', '-e', script).ended).status === 0;
  return { tutti, status, isReady, publish };
}

it('forms from one file, and fails no broadcast through a partition, a rolling restart and a new address', async () => {
  await requireTools();
  await withNamespaces(3, async (hosts) => {
    const { driver, nodes } = hosts;
    let load: NodeJS.Timeout | undefined;
    try {
      const { tutti, status, isReady, publish } = await deploy(hosts);
      const running = new Map(nodes.map((host) => [host, tutti(host, 'node', host.id)]));
      const allReady = async () => {
        for (const host of nodes)
          await waitFor(
            () => `${host.id} to be ready:\n${running.get(host)!.stderr}`,
            () => isReady(host),
          );
      };
      await allReady();

      const sender = tutti(driver, 'send');
      let sent = 0;
      load = setInterval(() => sender.stdin.write(`m${++sent}\n`), 2);
      const flows = () => sender.printed('stdout', new RegExp(`^${sent + 50}$`, 'm'));
      await flows();

      // From the client too, which so has to move if it was there.
      const { leader } = await status(nodes[0]!);
      const isolated = nodes.find(({ id }) => id === leader)!;
      const rest = [driver, ...nodes.filter((host) => host !== isolated)];
      await impose({ from: rest, to: isolated, percent: 100 });
      for (const to of rest) await impose({ from: [isolated], to, percent: 100 });
      await flows();
      await waitFor('the cut-off node to say so', async () => !(await isReady(isolated)));
      for (const host of [isolated, ...rest]) await lift(host);
      await allReady();

      for (const host of nodes) {
        expect(await running.get(host)!.kill('SIGTERM')).toMatchObject({ status: 0 });
        await flows();
        if (host === nodes[1]) {
          await ip('-netns', host.namespace, 'address', 'flush', 'dev', 'eth0');
          await ip('-netns', host.namespace, 'address', 'add', '10.0.0.99/24', 'dev', 'eth0');
          publish(nodes.map((each) => (each === host ? { ...host, address: '10.0.0.99' } : each)));
        }
        running.set(host, tutti(host, 'node', host.id));
        await allReady();
      }
      await flows();
      clearInterval(load);
      sender.stdin.end();
      expect(await sender.ended).toMatchObject({
        status: 0,
        stdout: `${numbered(sent, '').join('\n')}\n`,
      });
      for (const { id } of nodes) {
        const { stdout } = await tutti(driver, 'tail', '--node', id, '--count', String(sent)).ended;
        expect(stdout).toBe(`${numbered(sent).join('\n')}\n`);
      }
    } finally {
      clearInterval(load);
      await cleanUp();
    }
  });
}, 180_000);
