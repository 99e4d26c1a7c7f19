import { readdirSync, readFileSync } from 'node:fs';
import { systemCode } from '../../core/errors.js';
import { sum } from './contender.js';

/** Starts counting the microseconds that processes spend on a core. It gives NaN but on Linux. */
export function cpuMeter(pids: readonly number[]): () => number {
  if (process.platform !== 'linux') return () => NaN;
  const before = threadTimes(pids);
  return () => {
    const spent = [...threadTimes(pids)].map(([id, time]) => time - (before.get(id) ?? 0));
    return sum(spent) / 1000;
  };
}

/** In nanoseconds. A process's own total moves in steps of 10 ms, too coarse for an idle one. */
function threadTimes(pids: readonly number[]): Map<string, number> {
  const times = new Map<string, number>();
  for (const pid of pids) {
    for (const id of readdirSync(`/proc/${pid}/task`)) {
      try {
        times.set(id, Number.parseInt(readFileSync(`/proc/${pid}/task/${id}/schedstat`, 'utf8')));
      } catch (error) {
        const hasEnded = ['ENOENT', 'ESRCH'].includes(systemCode(error) ?? '');
        if (!hasEnded) throw error;
      }
    }
  }
  return times;
}
