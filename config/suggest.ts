/** Finds the word that somebody meant. */
import { foldCase } from './keys.js';

/** What other systems call the same thing. No likeness of spelling would find these. */
const SYNONYMS = new Map([
  ['paxos', 'consensus'],
  ['multipaxos', 'consensus'],
  ['raft', 'consensus'],
  ['disk', 'fsync'],
  ['ram', 'memory'],
  ['voter', 'acceptor'],
  ['name', 'id'],
  ['url', 'endpoint'],
  ['members', 'nodes'],
  ['peers', 'nodes'],
  ['data', 'dataDir'],
  ['strategy', 'ordering'],
  ['maxmessagebytes', 'maxMessageSize'],
]);

/** The known word that `typed` is a synonym or a slip of, if there is one. */
export function closest(typed: string, known: readonly string[]): string | undefined {
  const word = foldCase(typed).replace(/[-_ ]/g, '');
  const synonym = SYNONYMS.get(word);
  if (synonym !== undefined && known.includes(synonym)) return synonym;
  let best: { candidate: string; edits: number } | undefined;
  for (const candidate of known) {
    const allowed = Math.ceil(candidate.length / 4);
    if (Math.abs(candidate.length - word.length) > allowed) continue;
    const edits = editDistance(word, foldCase(candidate));
    if (edits <= allowed && edits < (best?.edits ?? Infinity)) best = { candidate, edits };
  }
  return best?.candidate;
}

/** The advice that ends a message about an unknown word. */
export function suggestion(typed: string, known: readonly string[]): string {
  const meant = closest(typed, known);
  return meant === undefined ? `use ${alternatives(known)}` : `did you mean "${meant}"?`;
}

/** Such as `"a", "b" or "c"`. */
export function alternatives(words: readonly string[]): string {
  const quoted = words.map((word) => `"${word}"`);
  const last = quoted.pop() ?? '';
  return quoted.length === 0 ? last : `${quoted.join(', ')} or ${last}`;
}

/** Counts insertions, deletions, substitutions, and swaps of two neighbours. */
function editDistance(from: string, to: string): number {
  const table: number[][] = [];
  const at = (row: number, column: number): number => table[row]?.[column] ?? Infinity;
  for (let row = 0; row <= from.length; row++) {
    const cells = [row];
    table.push(cells);
    for (let column = 1; column <= to.length; column++) {
      const isSame = from[row - 1] === to[column - 1];
      const isSwap = from[row - 1] === to[column - 2] && from[row - 2] === to[column - 1];
      const cheapest = Math.min(
        at(row - 1, column) + 1,
        at(row, column - 1) + 1,
        at(row - 1, column - 1) + (isSame ? 0 : 1),
        isSwap ? at(row - 2, column - 2) + 1 : Infinity,
      );
      cells.push(cheapest);
    }
  }
  return at(from.length, to.length);
}
