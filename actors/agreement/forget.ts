import { TuttiError } from '../../core/errors.js';
import type { Patience } from '../replicated/patience.js';
import { ask } from './ask.js';
import type { Desk } from './desk.js';
import { unordered } from './errors.js';

export async function forget(desk: Desk, key: string, patience: Patience): Promise<boolean> {
  // The bidder's own record may fail, and its next would then come too late.
  const unlogged = desk.unlogged.get(key);
  if (unlogged) await ask(desk, unlogged, patience);
  for (;;) {
    const answer = await ask(desk, { type: 'agreement.forget', key }, patience);
    if (answer === 'unordered') throw unordered();
    if (answer === 'full') {
      const message = 'too many decisions were forgotten in this epoch; try again in the next.';
      throw new TuttiError('OVERLOADED', message);
    }
    // A snapshot may have passed over a refusal.
    if (answer !== 'unseen' || !desk.table.instances.has(key)) return answer !== 'idle';
  }
}
