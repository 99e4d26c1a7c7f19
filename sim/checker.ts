/**
 * Judges a history by "A Modular Approach to Fault-Tolerant Broadcasts and Related Problems", §3,
 * in the uniform forms of §3.8. Unlike the paper's, our broadcasts can fail and may have keys, and
 * the rules allow for both. `prefix` closes the gap of §3.11, and `durability` is our own.
 */
import type { Guarantee } from '../core/guarantees.js';
import {
  agreement,
  durability,
  integrity,
  localDurability,
  regularAgreement,
  validity,
} from './checker/delivery.js';
import { causalOrder, fifoOrder, prefix, timedOrder, totalOrder } from './checker/order.js';
import { samePositions } from './checker/positions.js';
import { Run } from './checker/run.js';
import type { History } from './history.js';

export interface Violation {
  readonly guarantee: Guarantee;
  readonly detail: string;
}

/** One fault tends to break a guarantee thousands of times, and the first few tell the story. */
const MAX_VIOLATIONS_EACH = 5;

const RULES: Record<Guarantee, (run: Run) => Iterable<string>> = {
  validity,
  integrity,
  agreement,
  fifoOrder,
  causalOrder,
  totalOrder,
  prefix,
  samePositions,
  durability,
  timedOrder,
  localDurability,
  regularAgreement,
};

/** Verifies exactly the guarantees named. Call it once the run has healed and settled. */
export function check(history: History, guarantees: readonly Guarantee[]): Violation[] {
  const run = new Run(history);
  return [...new Set(guarantees)].flatMap((guarantee) => firstViolations(guarantee, run));
}

function firstViolations(guarantee: Guarantee, run: Run): Violation[] {
  const violations: Violation[] = [];
  for (const detail of RULES[guarantee](run)) {
    violations.push({ guarantee, detail });
    if (violations.length === MAX_VIOLATIONS_EACH) break;
  }
  return violations;
}
