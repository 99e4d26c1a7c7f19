import { expect, it } from '@jest/globals';
import { Dice } from '../../sim/dice.js';
import { SimFile } from '../../sim/file.js';
import { HEADER_BYTES } from '../../storage/segment.js';
import { mutated } from '../support/mutations.js';
import { numbered, Scenario } from '../support/scenario.js';

const TEXTS = numbered(12, 'x'.repeat(200));
const setup = { tuning: { segmentBytes: 1500, recentEntries: 1 } };

it('answers any damage to a data folder with the whole log, or with DATA_DAMAGED', async () => {
  const original = await Scenario.formed(1, setup);
  await original.sendEach('a', TEXTS);
  await original.world.finish(original.api('a').stop());
  const sound = [...original.world.diskOf('a').files].map(
    ([name, { seen }]) => [name, seen.read(0, seen.size)] as const,
  );

  const dice = new Dice(1);
  const refused = new Set<string>();
  for (let run = 0; run < 250; run++) {
    const cluster = new Scenario(1, setup);
    const [victim] = dice.pick(sound);
    for (const [name, bytes] of sound) {
      // Most of a segment's header is padding.
      const start = name.endsWith('.log') && dice.chance(0.8) ? HEADER_BYTES : 0;
      const damaged = () =>
        Buffer.concat([bytes.subarray(0, start), mutated(dice, bytes.subarray(start))]);
      const file = new SimFile();
      file.change({ offset: 0, bytes: name === victim ? damaged() : bytes });
      (cluster.world.diskOf('a').files as Map<string, SimFile>).set(name, file);
    }
    const outcome = await cluster
      .restart('a')
      .then(() => cluster.read('a', TEXTS.length))
      .catch((error) => error);
    if (Array.isArray(outcome)) expect(outcome).toEqual(TEXTS);
    else {
      expect([run, outcome]).toMatchObject([run, { code: 'DATA_DAMAGED' }]);
      refused.add(victim.replace(/^\d+/, ''));
    }
  }
  expect(refused).toEqual(new Set(['identity', '.log', '.snapshot']));
});
