import type { Client, Gap } from '../actors/api.js';
import { describeError, TuttiError } from '../core/errors.js';
import { isInjected } from './injected.js';
import type { SimProcess } from './process.js';
import type { Witness } from './witness.js';

interface Reader {
  readonly name: string;
  readonly process: SimProcess;
  readonly topics: readonly string[];
  /** The position of each message, by label, in the order of delivery. */
  readonly had: Map<string, number>;
  /** The positions that it was told it would not be given. */
  readonly excused: Gap[];
  hasEnded: boolean;
}

/** Reads on nodes that have topics. Each must give exactly those of the whole log, in its order. */
export class TopicReaders {
  /** Set if a node's topics may be taken from it, which ends its readers. */
  mayLoseTopics = false;
  private readonly readers: Reader[] = [];
  private readonly problems: string[] = [];

  constructor(private readonly witness: Witness) {}

  add(api: Pick<Client, 'messages'>, reader: Pick<Reader, 'name' | 'process' | 'topics'>): void {
    const added: Reader = { ...reader, had: new Map(), excused: [], hasEnded: false };
    this.readers.push(added);
    this.read(api, added)
      .catch((error: unknown) => {
        const text = describeError(error);
        const isRemoved = error instanceof TuttiError && error.code === 'REMOVED';
        const isExcused = this.mayLoseTopics && (isRemoved || text.includes('keeps only'));
        if (!isExcused && !isInjected(error))
          this.problems.push(`${added.name} could not read: ${text}`);
      })
      .finally(() => (added.hasEnded = true));
  }

  haveAll(): boolean {
    return this.readers.every((reader) => {
      if (reader.hasEnded || !reader.process.isAlive) return true;
      // Where each node has its own order, a position does not say which message was dropped.
      const excused = reader.excused.length > 0 && !this.isInOrder(reader);
      return excused || this.due(reader).every(([label]) => reader.had.has(label));
    });
  }

  violations(isTotal: boolean): string[] {
    const flaws = this.readers.flatMap((reader) => {
      const foreign = [...reader.had.keys()].find((label) => !this.isFor(reader, label));
      if (foreign !== undefined) return `${reader.name} was given "${foreign}", of another topic`;
      const isSound = !isTotal || this.isInOrder(reader);
      return isSound ? [] : `${reader.name} missed a message of its topics, or misplaced one`;
    });
    return [...this.problems, ...flaws];
  }

  private isFor({ topics }: Reader, label: string): boolean {
    return topics.includes(this.witness.topics.get(label) ?? '');
  }

  private due(reader: Reader): [label: string, position: number][] {
    const isExcused = (position: number): boolean =>
      reader.excused.some(({ from, to }) => from <= position && position <= to);
    return this.witness.labels.flatMap((label, at): [string, number][] =>
      this.isFor(reader, label) && !isExcused(at + 1) ? [[label, at + 1]] : [],
    );
  }

  private isInOrder(reader: Reader): boolean {
    const due = this.due(reader);
    return [...reader.had].every(
      ([label, position], at) => label === due[at]?.[0] && position === due[at][1],
    );
  }

  private async read(api: Pick<Client, 'messages'>, reader: Reader): Promise<void> {
    const { name, had, excused } = reader;
    const onGap = (gap: Gap): void => void excused.push(gap);
    for (let from = 1; ;) {
      try {
        for await (const { payload, position } of api.messages({ from, onGap })) {
          const [label = '', length, padding] = Buffer.from(payload).toString().split('/');
          if (had.has(label) || padding !== '.'.repeat(Number(length)))
            this.problems.push(`${name} was given "${label}" twice, or changed`);
          had.set(label, position);
          from = position + 1;
        }
        return;
      } catch (error) {
        const first = error instanceof TuttiError ? error.firstPosition : undefined;
        if (first === undefined || !this.witness.expectsLoss) throw error;
        excused.push({ from, to: first - 1 });
        from = first;
      }
    }
  }
}
