import { decodeValue } from '../../../transport/value.js';
import type { LightNode } from '../harness/light-node.js';
import { sum } from '../statistics.js';

/**
 * Which entries have reached which member. The log stops at the first gap, where the paper's
 * process goes on, so the log's length would not be the paper's reliability.
 */
export class Reception {
  private readonly indexes = new Map<LightNode, Set<number>>();
  private readonly messagesAt = new Map<number, number>();

  constructor(nodes: readonly LightNode[]) {
    for (const node of nodes) this.watch(node);
  }

  /** The share of pairs of a member and a message in which the one has had the other. */
  reliability(messages: number): number {
    const received = [...this.indexes.values()].map((indexes) => this.messagesIn(indexes));
    return sum(received) / (messages * this.indexes.size);
  }

  private messagesIn(indexes: ReadonlySet<number>): number {
    return sum([...indexes].map((index) => this.messagesAt.get(index) ?? 0));
  }

  private watch(node: LightNode): void {
    const indexes = new Set<number>();
    this.indexes.set(node, indexes);
    node.onEvent = (event) => {
      if (event.type !== 'entries' && event.type !== 'ordered') return;
      for (const { index, value } of event.decisions) {
        indexes.add(index);
        if (this.messagesAt.has(index)) continue;
        this.messagesAt.set(index, decodeValue(value).batches.length);
      }
    };
  }
}
