import { quote } from '../../core/text.js';
import { invalid } from './arguments.js';

/** Where a reader is. The cluster is known once it has read something, or from a cursor. */
export interface Place {
  cluster: string | undefined;
  position: number;
}

/** Users store cursors, so this is a format: a version, the cluster's identity and a position. */
export function cursorPrefix(cluster: string): string {
  return `1.${cluster}.`;
}

export function placeAfter(cursor: unknown): Place {
  const text = typeof cursor === 'string' ? cursor : '';
  const [, cluster, position] = /^1\.([0-9a-f]{16})\.([1-9]\d{0,14})$/.exec(text) ?? [];
  if (!cluster) throw invalid(`after is the cursor of a message, but is ${quote(String(cursor))}.`);
  return { cluster, position: Number(position) + 1 };
}
