// The examples, before the tools that they are for: promtool, systemd-analyze, protoc and Python.
import { afterEach, expect, it } from '@jest/globals';
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { createMachine } from 'xstate';
import { parseAllDocuments, stringify } from 'yaml';
import {
  Child,
  cleanUp,
  freePorts,
  runTutti,
  scratchCluster,
  scratchFolder,
  startNodeProcess,
} from '../support/processes.js';
import { take, textOf } from '../support/scenario.js';
import { addKey, keysFor, securedCluster } from '../support/secured.js';

afterEach(cleanUp);

const inProject = (path: string) => fileURLToPath(new URL(`../../${path}`, import.meta.url));
const run = (command: string, args: string[], input = '') =>
  new Child(command, args, { input }).ended;
const SILENT = { status: 0, stdout: '', stderr: '' };

it('has metrics that promtool accepts, and that the alerts and the docs name', async () => {
  const cluster = await securedCluster(['a']);
  const http = `127.0.0.1:${(await freePorts(1))[0]}`;
  await (await cluster.start('a', { nodes: [{ ...cluster.nodes[0], http }] })).broadcast('x');
  const metrics = await (await fetch(`http://${http}/metrics`)).text();
  expect(await run('promtool', ['check', 'metrics'], metrics)).toMatchObject(SILENT);

  const alerts = inProject('examples/deploy/alerts.yaml');
  expect(await run('promtool', ['check', 'rules', alerts])).toMatchObject({ status: 0 });
  for (const [name] of readFileSync(alerts, 'utf8').matchAll(/tutti_\w+/g))
    expect(metrics).toMatch(new RegExp(`^${name}\\b`, 'm'));
  const documented = readFileSync(inProject('docs/monitoring.md'), 'utf8').match(
    /(?<=`)(tutti|process)_\w+/g,
  );
  expect(new Set(documented)).toEqual(new Set(metrics.match(/(?<=^# TYPE )\w+/gm)));
});

it('has a unit that systemd-analyze accepts', async () => {
  const unit = inProject('examples/deploy/tutti@.service');
  expect(await run('systemd-analyze', ['verify', unit])).toMatchObject(SILENT);
});

it('has a StatefulSet whose cluster file makes the secrets that it mounts', async () => {
  const manifest = readFileSync(inProject('examples/deploy/kubernetes.yaml'), 'utf8');
  const [{ data }, , , { spec }] = parseAllDocuments(manifest).map((each) => each.toJS());
  const cwd = scratchFolder();
  writeFileSync(join(cwd, 'cluster.config.yaml'), data['cluster.config.yaml']);
  const { stdout } = await runTutti(['keygen'], { cwd, env: { NAMESPACE: 'default' } });
  const { items } = spec.template.spec.volumes.find(({ secret }) => secret).secret;
  expect(items.map(({ key }) => key)).toEqual(stdout.match(/node\.[\w.-]+\.key/g));
  expect(items).toHaveLength(spec.replicas);
});

async function compiledProtos() {
  const generated = scratchFolder();
  const protos = ['session.proto', 'client.proto', 'log.proto'];
  expect(
    await run('protoc', [
      '-I',
      inProject('transport/proto'),
      `--python_out=${generated}`,
      ...protos,
    ]),
  ).toMatchObject(SILENT);
  return generated;
}

it('has a Python client that sends and tails on a cluster with keys', async () => {
  const generated = await compiledProtos();
  const cluster = await securedCluster(['a', 'b', 'c']);
  await addKey(cluster.keysDir, 'py', ['send', 'read']);
  await addKey(cluster.keysDir, 'viewer', ['read']);
  const [a] = await cluster.startAll();
  const place = [
    '--cluster',
    'test',
    '--node',
    'b',
    '--endpoint',
    cluster.nodes[1]!.clientEndpoint,
  ];
  const python = (key: string, ...words: string[]) =>
    new Child(
      // Debian's, which has its packages.
      '/usr/bin/python3',
      [
        inProject('examples/python/client.py'),
        ...place,
        '--keys',
        keysFor(cluster.keysDir, new RegExp(key)),
        '--key',
        key,
        ...words,
      ],
      { env: { PYTHONPATH: generated } },
    );

  // A repeated key and an actor's records take no position, and the reader must pass over them.
  await Promise.all([
    a!.broadcast('one', { id: 'k' }),
    a!.broadcast('again', { id: 'k' }),
    a!.broadcast('two'),
  ]);
  await a!.replicate('idle', createMachine({}));
  const tail = python('viewer', 'tail', '2');
  expect(await python('py', 'send', 'drei', 'Grüße').ended).toMatchObject({
    status: 0,
    stdout: '3\n4\n',
  });
  expect((await take(a!, 4)).map(textOf)).toEqual(['one', 'two', 'drei', 'Grüße']);
  await cluster.running.b!.stop();
  await cluster.start('b');
  await a!.broadcast('five');
  await tail.printed('stdout', /five/);
  expect(tail.stdout).toBe("2 'two'\n3 'drei'\n4 'Grüße'\n5 'five'\n");
  expect(await python('viewer', 'send', 'x').ended).toMatchObject({
    status: 1,
    stderr: expect.stringMatching(/lacks the right "send"/),
  });
});

it('has a Python client that tails a node which keeps only its topics', async () => {
  const generated = await compiledProtos();
  const { config, folder, nodes } = await scratchCluster(['a', 'b']);
  const listed = [nodes[0], { ...nodes[1], roles: [], topics: ['red', 'green'] }];
  writeFileSync(config, stringify({ name: 'test', nodes: listed }));
  await Promise.all(['a', 'b'].map((id) => startNodeProcess(config, id)));
  for (const topic of ['blue', 'red', 'blue', 'green'])
    await runTutti(['send', topic, '--topic', topic], { cwd: folder });
  const place = ['--cluster', 'test', '--node', 'b', '--endpoint', nodes[1]!.clientEndpoint];
  const words = [inProject('examples/python/client.py'), ...place, 'tail'];
  const tail = new Child('/usr/bin/python3', words, { env: { PYTHONPATH: generated } });
  await tail.printed('stdout', /green/);
  expect(tail.stdout).toBe("2 'red'\n4 'green'\n");
});
