import { IN_FLIGHT, median, whole, withLoad, type Load } from './load.js';

const RUN_MS = 3000;
const RUNS = 5;
const TARGET_PER_SECOND = 50_000;

async function measure(load: Load): Promise<number> {
  const rates: number[] = [];
  for (let run = 1; run <= RUNS; run++) {
    const { rate, medianMs } = await load.run(IN_FLIGHT, RUN_MS);
    rates.push(rate);
    console.error(`  run ${run}: ${whole(rate)} messages/s, median ${medianMs.toFixed(1)} ms`);
  }
  const alone = await load.run(1, RUN_MS);
  console.log(`1,000 in flight: ${whole(median(rates))} messages/s (median of ${RUNS} runs)`);
  console.log(`One in flight:   ${alone.medianMs.toFixed(2)} ms (median)`);
  return median(rates);
}

if ((await withLoad(measure)) < TARGET_PER_SECOND) {
  console.error(`That is below the target of ${whole(TARGET_PER_SECOND)} messages/s.`);
  process.exitCode = 1;
}
