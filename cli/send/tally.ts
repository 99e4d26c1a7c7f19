import type { Outcome } from '../../core/errors.js';

export type Fate = 'delivered' | Outcome;

interface Run {
  readonly fate: Fate;
  readonly first: number;
  last: number;
}

const VERDICTS: Record<Fate, string> = {
  delivered: 'Delivered',
  unknown: 'Perhaps delivered (see `tutti tail`)',
  rejected: 'Not sent',
};

/** What became of each line of the input, kept as runs of lines with the same fate. */
export class Tally {
  private readonly runs: Run[] = [];

  get hasDelivered(): boolean {
    return this.runs.some(({ fate }) => fate === 'delivered');
  }

  /** Notes the fate of the next line. */
  add(fate: Fate): void {
    const run = this.runs.at(-1);
    const line = (run?.last ?? 0) + 1;
    if (run?.fate === fate) run.last = line;
    else this.runs.push({ fate, first: line, last: line });
  }

  /** Accounts for every line of an input that was not sent to its end. */
  describe(): string {
    const tried = this.runs.at(-1)?.fate === 'rejected' ? this.runs.slice(0, -1) : this.runs;
    const last = tried.at(-1)?.last;
    if (last === undefined) return 'Nothing was sent.';
    const sentences = Object.entries(VERDICTS).flatMap(([fate, verdict]) => {
      const spans = tried.filter((run) => run.fate === fate).map(span);
      if (fate === 'rejected') spans.push(`anything from line ${last + 1} on`);
      return spans.length > 0 ? [`${verdict}: ${spans.join(', ')}.`] : [];
    });
    return sentences.join(' ');
  }
}

function span({ first, last }: Run): string {
  return first === last ? `line ${first}` : `lines ${first} to ${last}`;
}
