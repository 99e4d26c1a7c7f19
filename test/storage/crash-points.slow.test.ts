import { expect, it } from '@jest/globals';
import { flip, long, named } from '../support/folders.js';
import { LifeStory } from '../support/life-story.js';
import { errorsOf } from '../support/replicas.js';
import { Scenario } from '../support/scenario.js';

type Fault = (story: LifeStory) => void;

const FAULTS: [string, Fault][] = [
  ['a power cut', (story) => story.cutPower('a')],
  ['a kill', (story) => story.kill('a')],
  [
    'a failure of the disk',
    () => {
      throw Object.assign(new Error('no space left on device'), { code: 'ENOSPC' });
    },
  ],
];

it.each(FAULTS)('loses nothing to %s at any operation of a life', async (_, fault) => {
  for (let operation = 0; ; operation++) {
    // One seed, so that the runs differ only in where they are cut.
    const story = new LifeStory(1);
    const disk = story.world.diskOf('a');
    const seen: string[] = [];
    disk.beforeChange = (kind) => seen.push(kind) === operation + 1 && fault(story);
    const hasEnded = await story.live();
    if (hasEnded && seen.length <= operation) {
      expect(new Set(seen)).toEqual(
        new Set(['create', 'write', 'sync', 'rename', 'remove', 'truncate']),
      );
      return;
    }
    if (story.isRunning('a')) {
      await story.until(() => story.node('a').failure);
      expect(story.node('a').failure).toMatchObject({ code: 'DISK_FAILED' });
      story.cutPower('a');
    }
    await story.expectWhole();
  }
});

const small = { segmentBytes: 1500, pageBytes: 600, recentEntries: 1 };

/** Each leaves node c down, with work to do on its disk, and says which log line shows it done. */
const REPAIRS: [string, (cluster: Scenario) => Promise<unknown> | void, string][] = [
  ['setting a damaged folder aside', (cluster) => flip(cluster, 'c', 'identity'), 'Starting over'],
  ['mending a segment', (cluster) => flip(cluster, 'c', named(cluster, 'c', '.log')[0]), 'Mended'],
  [
    "taking a peer's snapshot",
    async (cluster) => {
      await cluster.sendEach('a', long(4, 'more'));
      for (const id of ['a', 'b']) {
        const { archive, log } = cluster.replica(id);
        archive.dropBefore(archive.latest);
        log.follow(archive.cuts);
      }
    },
    'their snapshot',
  ],
];

it.each(REPAIRS)(
  'loses nothing to a power cut at any operation of %s',
  async (_, prepare, done) => {
    for (let operation = 0; ; operation++) {
      const cluster = await Scenario.formed(3, {
        tuning: small,
        ordering: { strategy: 'sequencer' },
      });
      await cluster.sendEach('a', long(3));
      cluster.replica('c').takeSnapshot();
      await cluster.pass(300);
      cluster.kill('c');
      await prepare(cluster);
      const disk = cluster.world.diskOf('c');
      let left = operation;
      disk.beforeChange = () => left-- === 0 && cluster.cutPower('c');
      cluster.start('c');
      await cluster.pass(1200);
      disk.beforeChange = undefined;
      if (cluster.isRunning('c')) {
        expect(cluster.logs('c')).toContain(done);
        return;
      }
      await cluster.restart('c');
      await cluster.settled();
      const { position, digest } = cluster.replica('a').ledger;
      const from = cluster.replica('c').archive.floor.position + 1;
      expect(await cluster.read('c', position + 1 - from, { from })).toEqual(
        [...long(3), ...long(4, 'more')].slice(from - 1, position),
      );
      expect(cluster.replica('c').ledger.digest).toBe(digest);
      expect(errorsOf(cluster)).toEqual([]);
    }
  },
);
