import { afterEach, expect, it } from '@jest/globals';
import { Child, cleanUp, freePorts } from '../support/processes.js';

afterEach(cleanUp);

const NETWORK = new URL('../../dist/transport/zeromq/network.js', import.meta.url);

it('fails to listen with few descriptors left, and does not abort', async () => {
  const [first, second] = await freePorts(2);
  const script = `
    import { closeSync, openSync } from 'node:fs';
    import { createZeromqNetwork } from ${JSON.stringify(NETWORK)};
    const network = createZeromqNetwork();
    const listen = (port) => network.listen('tcp://127.0.0.1:' + port, () => {});
    const running = await listen(${first});
    for (const free of [0, 1, 2, 3, 4, 5, 6, 40]) {
      const held = [];
      try { for (;;) held.push(openSync('/dev/null', 'r')); } catch {}
      for (const each of held.splice(0, free)) closeSync(each);
      const outcome = await listen(${second}).then((made) => made.close(), (error) => error);
      for (const each of held) closeSync(each);
      console.log(outcome?.message ?? 'listened');
    }
    await running.close();`;
  const node = [process.execPath, '--input-type=module', '-e', script];
  const limited = new Child('sh', ['-c', 'ulimit -n 128 && exec "$@"', 'sh', ...node]);
  const { status, stdout, stderr } = await limited.ended;
  expect({ status, stderr }).toEqual({ status: 0, stderr: '' });
  expect(stdout.trimEnd().split('\n')).toEqual([
    ...Array(7).fill(expect.stringContaining('raise the limit on open files')),
    'listened',
  ]);
});
