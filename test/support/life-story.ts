// One node's short life, in which it does everything that touches its disk: it forms, appends, rolls
// over, takes snapshots, drops segments, and changes epoch under each strategy.
import { expect } from '@jest/globals';
import { Scenario, take, textOf, watch, withOrdering, type OrderingChoice } from './scenario.js';

const SWAPS: OrderingChoice[] = [
  { strategy: 'sequencer' },
  { strategy: 'apbcast' },
  { strategy: 'pabcast' },
];
const SENDS_AN_EPOCH = 2;

const textAt = (position: number) => `${position} `.padEnd(300, 'x');

export class LifeStory extends Scenario {
  acknowledged = 0;

  constructor(seed: number) {
    super(1, { seed, tuning: { segmentBytes: 1200 }, config: { retention: { maxBytes: 4000 } } });
  }

  /** Tells whether it came to its end, and not to a crash or a stop. */
  async live() {
    const life = this.start('a');
    const story = watch(this.tell(life.started));
    await this.until(() => story.isSettled || !life.process.isAlive || life.failure);
    if (!life.process.isAlive || life.failure) return false;
    if (story.error) await this.until(() => life.failure);
    return !life.failure;
  }

  /** After a restart: all that was acknowledged is there or was dropped by retention, and it goes on. */
  async expectWhole() {
    const { acknowledged } = this;
    await this.restart('a');
    await this.settled();
    const last = await this.send('a', 'last');
    expect([acknowledged + 1, acknowledged + 2]).toContain(last);
    await this.pass(50);
    const from = this.replica('a').archive.floor.position + 1;
    const kept = await this.world.finish(take(this.api('a'), last - from, { from }));
    expect(kept.map(textOf)).toEqual(kept.map((_, at) => textAt(from + at)));
  }

  private async tell(started: LifeStory['lives'][0]['started']) {
    const node = await started;
    for (const swap of [...SWAPS, undefined]) {
      for (let sent = 0; sent < SENDS_AN_EPOCH; sent++) {
        this.acknowledged = (await node.broadcast(textAt(this.acknowledged + 1))).position;
      }
      if (!swap) return;
      const operator = this.connect('operator');
      this.node('a').process.onDeath(() => operator.process.kill(false));
      await operator.api.apply(withOrdering(this.config, swap), this.tuning);
    }
  }
}
