import { expect, it } from '@jest/globals';
import { withoutRepeats } from '../../actors/quiet-logger.js';
import { systemClock } from '../../actors/real/host.js';
import { Coalescer, decodeFrame } from '../../transport/frame.js';
import { requestCodec } from '../../transport/messages.js';

it('gathers no more messages into a frame than a frame may have', async () => {
  const frames: Uint8Array[] = [];
  const affiliation = { name: 'x', identity: () => 'id', admits: () => true };
  const coalescer = new Coalescer(systemClock, affiliation, (frame) => frames.push(frame));
  for (let id = 0; id < 5000; id++)
    coalescer.add(requestCodec.encode({ type: 'statusRequest', id }));
  await new Promise<void>((resolve) => systemClock.defer(resolve));
  expect(frames.map((frame) => decodeFrame(frame, requestCodec).messages.length)).toEqual([
    4096, 904,
  ]);
});

it('logs other warnings, and errors, after any number of refusals', () => {
  const lines: string[] = [];
  const note = (line: string) => lines.push(line);
  const logger = withoutRepeats({ error: note, warn: note, info: note, debug: note }, systemClock);
  for (let key = 0; key < 500; key++) logger.warn(`Refused key ${key}.`);
  logger.warn('Nothing can be ordered.');
  logger.error('Refused a second value.');
  expect(lines.slice(100)).toEqual(['Nothing can be ordered.', 'Refused a second value.']);
});
