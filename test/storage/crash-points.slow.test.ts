import { expect, it } from '@jest/globals';
import { LifeStory } from '../support/life-story.js';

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
      expect(new Set(seen)).toEqual(new Set(['create', 'write', 'sync', 'rename', 'remove']));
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
