import type { TuttiError } from '../../core/errors.js';
import type { AgreementRecord } from '../../machines/registry/records.js';
import type { Answer } from '../replicated/courier.js';
import type { Patience } from '../replicated/patience.js';
import type { Desk } from './desk.js';

/** Puts a record in the log. `done` runs within the step in which it takes effect. */
export async function ask(
  desk: Desk,
  record: AgreementRecord,
  patience: Patience,
  done?: () => void,
): Promise<Answer> {
  for (;;) {
    const end = await new Promise<Answer | TuttiError>((resolve) =>
      desk.post(record, patience, (answer) => {
        if (answer === 'done') done?.();
        resolve(answer);
      }),
    );
    if (typeof end === 'string') return end;
    if (end.code !== 'SENDER_EXPIRED') throw end;
  }
}
