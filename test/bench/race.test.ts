import { describe, expect, it } from '@jest/globals';
import { chartOf } from '../../bench/race/chart.js';
import { report } from '../../bench/race/report.js';
import { Results } from '../../bench/race/results.js';
import { isMet, targetsOf } from '../../bench/race/targets.js';
import { labelOf, percentile, Traffic } from '../../bench/race/traffic.js';

const shape = { bytes: 100, clients: 1, to: 'leader' } as const;
const trafficTo = (send: (payload: Buffer) => Promise<unknown>) =>
  new Traffic({ connect: async () => send }, new AbortController().signal);

describe('the load', () => {
  it("keeps so many in flight, and numbers each client's messages", async () => {
    const labels: { sender: number; number: number }[] = [];
    let [inFlight, most] = [0, 0];
    const traffic = trafficTo(async (payload) => {
      labels.push(labelOf(payload));
      most = Math.max(most, ++inFlight);
      await null;
      inFlight--;
    });
    const sent = await traffic.keepInFlight(6, { ...shape, clients: 2 }, () => labels.length < 12);
    expect([sent, most, traffic.counts]).toEqual([12, 6, [6, 6]]);
    expect(labels.filter(({ sender }) => sender === 1).map(({ number }) => number)).toEqual([
      1, 2, 3, 4, 5, 6,
    ]);
  });

  it('goes by its timetable while nothing is answered, and counts from when each was due', async () => {
    const waiting: (() => void)[] = [];
    const answerAllAtTheLast = () =>
      new Promise<void>(
        (resolve) => waiting.push(resolve) === 20 && waiting.forEach((each) => each()),
      );
    const latencies = await trafficTo(answerAllAtTheLast).atRate(1000, shape, 20);
    expect(latencies.map((latency, at) => latency >= 19 - at)).toEqual(Array(20).fill(true));
  });

  it('fails with a send', async () => {
    const traffic = trafficTo(() => Promise.reject(new Error('refused')));
    await expect(traffic.atRate(1000, shape, 5)).rejects.toThrow('refused');
    await expect(traffic.saturate(2, shape, 5)).rejects.toThrow('refused');
  });

  it('takes percentiles by rank', () => {
    expect([0.5, 0.99].map((share) => percentile([30, 4, 100, 2], share))).toEqual([4, 100]);
  });
});

it('judges medians against the peers that ran, and no others', () => {
  const results = new Results();
  for (const perSecond of [900, 100, 950]) results.add('consensus', 3, { perSecond, aloneMs: 1 });
  results.add('apbcast', 3, { perSecond: 400 });
  results.add('apbcast', 5, { perSecond: 1 });
  results.add('jetstream', 3, { perSecond: 100 });
  const targets = targetsOf(results);
  expect(targets.map((each) => [each.name, each.value, isMet(each)])).toEqual([
    ['consensus', 9, false],
    ['apbcast', 4, true],
  ]);
  expect(report(results, targets)).toMatch(/consensus +\| 9\.00 +\| at least 10 \| \*\*missed/);
  expect(chartOf(results)).not.toContain('NaN');
});
