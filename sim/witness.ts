import { Reading } from '../actors/client/reading.js';
import type { Entry } from '../core/log.js';

/**
 * Every message, in the order in which some node first delivered it. A reader that is told of what
 * retention has dropped is credited with that much from here, so the checker still sees whole logs.
 */
export class Witness {
  readonly labels: string[] = [];
  readonly topics = new Map<string, string | undefined>();

  /** `expectsLoss`: retention is on. */
  constructor(readonly expectsLoss: boolean) {}

  note(entry: Entry): void {
    const reading = new Reading({ cluster: undefined, position: entry.firstPosition });
    for (const item of reading.take([entry], '')) {
      if (!('payload' in item)) continue;
      const [label = ''] = Buffer.from(item.payload).toString().split('/');
      if (!this.topics.has(label)) this.labels.push(label);
      this.topics.set(label, item.topic);
    }
  }
}
