import type { Message } from '../history.js';
import type { Run } from './run.js';

/** What is left of `prefix` and `durability` when readers may be told of gaps instead. */
export function* samePositions(run: Run): Iterable<string> {
  const occupants = new Map<number, Message>();
  for (const { name, deliveries, gaps } of run.processes) {
    let due = 1;
    for (const { message, position } of deliveries) {
      while (gaps.has(due)) due = (gaps.get(due) ?? due) + 1;
      if (position !== due) yield `${name} was given position ${position} where ${due} was due`;
      due = position + 1;
      const occupant = occupants.get(position) ?? message;
      occupants.set(position, occupant);
      if (occupant !== message) {
        yield `position ${position} holds "${message.text}" at ${name}, and "${occupant.text}" elsewhere`;
      }
    }
  }
  for (const { message, key, result } of run.broadcasts) {
    if (result?.outcome !== 'acknowledged') continue;
    const occupant = occupants.get(result.position);
    if (occupant === message || (key !== undefined && occupant?.broadcast?.key === key)) continue;
    yield `"${message.text}" was acknowledged at ${result.position}, where no reader found it`;
  }
}
