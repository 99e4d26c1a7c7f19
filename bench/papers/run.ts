import { crc32 } from 'node:zlib';
import { Dice } from '../../sim/dice.js';
import type { Run } from './study.js';

/** Runs each trial once, however many tables ask for it, and says when each starts. */
export function seededRun(isQuick: boolean, announce: (trial: string) => void): Run {
  const results = new Map<string, Promise<unknown>>();
  return {
    isQuick,
    trial<Result>(name: string, simulate: (dice: Dice) => Promise<Result>): Promise<Result> {
      if (!results.has(name)) {
        announce(name);
        results.set(name, simulate(new Dice(crc32(name))));
      }
      return results.get(name) as Promise<Result>;
    },
  };
}
