import { allMachines } from '../../inspector/charts/catalogue.js';
import { partsOf } from '../../sim/coverage.js';

interface Count {
  readonly reached: number;
  readonly of: number;
}

/** How much a campaign has reached of the charts that ran in it. */
export class Reach {
  readonly counts: { readonly states: Count; readonly transitions: Count };
  readonly unreached: readonly string[];

  constructor(reached: ReadonlySet<string>) {
    const charts = allMachines()
      .filter(({ id }) => reached.has(id))
      .map(partsOf);
    const states = charts.flatMap((chart) => chart.states);
    const transitions = charts.flatMap((chart) => chart.transitions);
    const count = (names: readonly string[]): Count => {
      return { reached: names.filter((name) => reached.has(name)).length, of: names.length };
    };
    this.counts = { states: count(states), transitions: count(transitions) };
    this.unreached = [...states, ...transitions].filter((name) => !reached.has(name));
  }

  describe(): string {
    const { states, transitions } = this.counts;
    return `Of the charts that ran: ${states.reached} of ${states.of} states, and ${transitions.reached} of ${transitions.of} transitions.`;
  }
}
