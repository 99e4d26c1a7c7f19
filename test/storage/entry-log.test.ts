import { expect, it } from '@jest/globals';
import fc from 'fast-check';
import { NO_BYTES } from '../../core/log.js';
import { DEFAULT_TUNING } from '../../core/tuning.js';
import { World } from '../../sim/world.js';
import { EntryLog } from '../../storage/entry-log.js';
import { identify } from '../../storage/identity.js';
import { Journal } from '../../storage/journal.js';
import { encodeRecord } from '../../storage/records.js';
import { Votes } from '../../storage/votes.js';

const ballot = { sealing: false, round: 1, node: 'a', nonce: 'n' };
const shapes = fc.array(
  fc.record({ count: fc.nat(3), bytes: fc.nat(400), isVoted: fc.boolean(), waits: fc.boolean() }),
  { minLength: 1, maxLength: 30, size: 'max' },
);
const tunings = fc.record({
  segmentBytes: fc.constantFrom(100, 3000),
  markEveryBytes: fc.constantFrom(1, 900, 1e6),
  recentEntries: fc.constantFrom(0, 3, 100),
  pageBytes: fc.constantFrom(1, 700, 1e6),
});

it('finds any entry by index or position, wherever its value lies', async () => {
  const property = fc.asyncProperty(shapes, tunings, async (planned, sizes) => {
    const world = new World(1);
    const { clock, disk, random } = world.spawn('a');
    const tuning = { ...DEFAULT_TUNING, ...sizes };
    const folder = await disk.claim('/data/a');
    const folderId = await world.finish(identify(folder, 'a', random));
    const journal = new Journal({ folder, folderId, clock, tuning, fail: () => undefined });
    await world.finish(journal.recover(0, () => undefined));
    const [log, votes] = [new EntryLog(journal, tuning), new Votes(journal, 1)];

    let next = 1;
    const entries = planned.map(({ count, bytes, isVoted }, at) => {
      const value = new Uint8Array(bytes).fill(at);
      if (isVoted) votes.cast({ stream: 1, slot: at + 1, ballot, value });
      return {
        index: at + 1,
        firstPosition: (next += count) - count,
        skipped: NO_BYTES,
        seen: [],
        value,
      };
    });
    for (const entry of entries) {
      if (journal.end - journal.base > tuning.segmentBytes)
        journal.beginSegment(encodeRecord({ opened: {} }));
      log.append(entry, votes.get({ stream: 1, slot: entry.index })?.address);
      if (planned[entry.index - 1].waits) await world.scheduler.runFor(300);
    }

    const expectPage = async (key: 'index' | 'firstPosition', target: number, start: number) => {
      const page = await world.finish(log.read(key, target));
      const plain = (list: typeof page) =>
        list.map((e) => `${e.index} ${e.firstPosition} ${e.value.join()}`);
      expect(plain(page)).toEqual(plain(entries.slice(start, start + Math.max(1, page.length))));
    };
    for (const [at, { index, firstPosition }] of entries.entries()) {
      await expectPage('index', index, at);
      const { count } = planned[at];
      if (count > 0) await expectPage('firstPosition', firstPosition + count - 1, at);
    }
  });
  await fc.assert(property, { seed: 1, numRuns: 60 });
});
