import type { Line } from './geometry.js';
import { statesIn, type OutlineState } from './outline.js';
import { labelOf } from './wording.js';

/** One arrow, for all the transitions from one state to another, or for none to an initial state. */
export interface Wire {
  readonly id: string;
  readonly transitions: readonly string[];
  readonly lines: readonly Line[];
  /** The innermost state that holds, or is, both of its ends. */
  readonly common: OutlineState;
  /** It leads to a state that is written earlier, so it is laid out from its target to its source. */
  readonly isBackward: boolean;
  /** The states from within `common` down to where it is laid out from, and to. */
  readonly from: readonly OutlineState[];
  readonly to: readonly OutlineState[];
}

export function wiresOf(root: OutlineState): Wire[] {
  const states = statesIn(root);
  const lineageOf = (id: string): OutlineState[] =>
    states.filter((state) => statesIn(state).some((each) => each.id === id));
  return states.flatMap((state) => {
    const { id, initial, transitions } = state;
    const targets = new Set(transitions.flatMap((transition) => transition.targets));
    const wires = [...targets].map((target): Wire => {
      const taken = transitions.filter((transition) => transition.targets.includes(target));
      const ends = [lineageOf(id), lineageOf(target)];
      const shared = lineageOf(id).filter((each) => lineageOf(target).includes(each));
      const [source = [], goal = []] = ends.map((lineage) => lineage.slice(shared.length));
      const isBackward =
        !!source[0] && !!goal[0] && states.indexOf(goal[0]) < states.indexOf(source[0]);
      return {
        id: `${id} to ${target}`,
        transitions: taken.map((transition) => transition.id),
        lines: taken.flatMap(labelOf),
        common: shared.at(-1) ?? root,
        isBackward,
        from: isBackward ? goal : source,
        to: isBackward ? source : goal,
      };
    });
    if (!initial) return wires;
    const start = {
      id: `${id} initial`,
      transitions: [],
      lines: [],
      common: state,
      isBackward: false,
    };
    return [{ ...start, from: [], to: lineageOf(initial).slice(-1) }, ...wires];
  });
}
