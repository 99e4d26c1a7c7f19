import { median } from '../load.js';
import type { Figure, Figures } from './measures.js';

/** The size of cluster on which everything is measured. On others, throughput alone is. */
export const USUAL_NODES = 3;

/** Every round's figures. */
export class Results {
  private readonly runs: { name: string; nodes: number; figures: Figures }[] = [];

  get names(): string[] {
    return [...new Set(this.runs.map(({ name }) => name))];
  }

  get clusterSizes(): number[] {
    return [...new Set(this.runs.map(({ nodes }) => nodes))].sort((left, right) => left - right);
  }

  add(name: string, nodes: number, figures: Figures): void {
    this.runs.push({ name, nodes, figures });
  }

  /** The median of the rounds that have it. */
  of(name: string, figure: Figure, nodes = USUAL_NODES): number | undefined {
    const runs = this.runs.filter((run) => run.name === name && run.nodes === nodes);
    const values = runs.flatMap(({ figures }) => figures[figure] ?? []).filter(Number.isFinite);
    return values.length > 0 ? median(values) : undefined;
  }
}
