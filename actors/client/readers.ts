import type { NodeConfig } from '../../core/cluster.js';
import { TuttiError } from '../../core/errors.js';
import { MAX_READERS } from '../../core/limits.js';
import { printable, quote } from '../../core/text.js';
import type { ClientReply, ClientRequest, OfType } from '../../transport/messages.js';
import type { Gap, Message } from '../api.js';
import { aborted, invalid } from './arguments.js';
import type { Place } from './cursor.js';
import { joinPasts, type Past } from './past.js';
import { Reading } from './reading.js';
import type { PageEntry } from './resumption.js';
import { SignalWatch } from './signals.js';

interface Page {
  readonly entries: readonly PageEntry[];
  readonly cluster: string;
  readonly source: NodeConfig;
  /** All that the node keeps, if it does not keep all. */
  readonly kept: readonly string[];
}

export interface ReadOptions {
  readonly topic: string | undefined;
  readonly signal: AbortSignal | undefined;
  readonly onGap: (gap: Gap) => void;
}

interface Reader extends ReadOptions {
  readonly reading: Reading;
  /** Of its latest request, so that a late page for an earlier one is told apart. */
  id: number;
  /** Set while it waits for a page. */
  wake: ((page?: Page) => void) | undefined;
  /** Whether the node had its position at the last pong, and has still sent nothing. */
  isOverdue: boolean;
  end: TuttiError | 'closed' | undefined;
}

/** The `messages` loops of one client. Each asks for the page at its own position, of any node. */
export class Readers {
  private readonly readers = new Set<Reader>();
  private readonly signals = new SignalWatch<Reader>((reader, signal) => {
    end(reader, aborted('the reading', signal));
  });
  /** Of the loops that have ended. */
  private past: Past | undefined;
  private lastId = 0;
  private source = 0;
  private closure: Reader['end'];

  constructor(private readonly send: (request: ClientRequest) => void) {}

  /** A generator alone would put `return` in line behind a `next` that may wait for good. */
  read(place: Place, options: ReadOptions): AsyncIterableIterator<Message> {
    const reading = new Reading(place);
    const reader: Reader = {
      ...options,
      reading,
      id: 0,
      wake: undefined,
      isOverdue: false,
      end: undefined,
    };
    const messages = this.generate(reader);
    return {
      next: () => messages.next(),
      return() {
        end(reader, 'closed');
        return messages.return();
      },
      [Symbol.asyncIterator]() {
        return this;
      },
    };
  }

  notePage(reply: OfType<ClientReply, 'page'>, cluster: string, source: NodeConfig): void {
    const reader = [...this.readers].find(({ id }) => id === reply.id);
    if (!reader || !belongsTo(reader, cluster)) return;
    const { entries, firstPosition } = reply;
    if (firstPosition === null || reader.reading.goesOnAt(firstPosition)) {
      wake(reader, { entries, cluster, source, kept: reply.topics });
      return;
    }
    end(reader, missing(source.id, firstPosition, reply.damage));
  }

  /** What the client's next broadcast follows, under `causal`. */
  pastIn(cluster: string | undefined): Past | undefined {
    let past = this.past?.cluster === cluster ? this.past : undefined;
    for (const { reading } of this.readers)
      if (reading.cluster === cluster) past = joinPasts(past, reading.past);
    return past;
  }

  /** A request or a page may have been lost. */
  notePong(position: number, cluster: string | undefined): void {
    for (const reader of this.readers) {
      if (cluster === undefined || !belongsTo(reader, cluster)) continue;
      if (reader.isOverdue) this.askAgain(reader);
      else reader.isOverdue = reader.reading.isDue(position);
    }
  }

  /** For a new connection, whose node may have another order than the last. */
  startOver(): void {
    this.source++;
    for (const reader of this.readers) this.ask(reader);
  }

  failAll(error: TuttiError): void {
    for (const reader of this.readers) end(reader, error);
  }

  close(failure: TuttiError | undefined): void {
    this.closure = failure ?? 'closed';
    for (const reader of this.readers) end(reader, this.closure);
  }

  private async *generate(reader: Reader): AsyncGenerator<Message, void> {
    this.register(reader);
    try {
      while (isActive(reader)) {
        const page = await this.nextPage(reader);
        if (!page) continue;
        const wanted = topicsWanted(reader, page);
        for (const item of reader.reading.take(page.entries, page.cluster)) {
          if (!isActive(reader)) return;
          if ('from' in item) reader.onGap(item);
          else if (!wanted || wanted.includes(item.topic)) yield item;
        }
      }
    } finally {
      if (reader.reading.past) this.past = this.pastIn(reader.reading.cluster);
      this.readers.delete(reader);
      this.signals.remove(reader.signal, reader);
    }
  }

  private register(reader: Reader): void {
    if (reader.signal?.aborted) throw aborted('the reading', reader.signal);
    if (this.readers.size >= MAX_READERS) {
      throw new TuttiError('OVERLOADED', `at most ${MAX_READERS} loops may read at once.`);
    }
    reader.end ??= this.closure;
    this.readers.add(reader);
    this.signals.add(reader.signal, reader);
  }

  private nextPage(reader: Reader): Promise<Page | undefined> {
    return new Promise((resolve) => {
      reader.wake = resolve;
      this.ask(reader);
    });
  }

  private ask(reader: Reader): void {
    reader.id = this.lastId = (this.lastId + 1) >>> 0;
    this.askAgain(reader);
  }

  private askAgain(reader: Reader): void {
    reader.isOverdue = false;
    if (reader.wake)
      this.send({ type: 'read', id: reader.id, ...reader.reading.request(this.source) });
  }
}

/** A reader is told if the node lacks what it expects, as nothing else would show that. */
function topicsWanted(
  { topic }: Reader,
  { source, kept }: Page,
): readonly (string | undefined)[] | undefined {
  const { id, topics } = source;
  if (topic !== undefined && topics && !topics.includes(topic))
    throw invalid(`node "${id}" does not deliver the topic ${quote(topic)}.`);
  const wanted = topic === undefined ? topics : [topic];
  if (kept.length === 0 || wanted?.every((each) => kept.includes(each))) return wanted;
  throw invalid(
    `node "${id}" keeps only the topics ${kept.map(quote).join(', ')}, though this cluster file says more; apply the file, or use the cluster's.`,
  );
}

function missing(node: string, firstPosition: number, damage: string | null): TuttiError {
  const what = `messages before position ${firstPosition} on node "${node}"`;
  if (damage === null)
    return new TuttiError('TRIMMED', `retention has dropped the ${what}.`, { firstPosition });
  const message = `some ${what} are lost, and no peer has them: ${printable(damage)}`;
  return new TuttiError('DATA_DAMAGED', message, { firstPosition });
}

/** Throws if the reader was ended by an error. */
function isActive({ end: reason }: Reader): boolean {
  if (reason instanceof TuttiError) throw reason;
  return reason === undefined;
}

function wake(reader: Reader, page?: Page): void {
  reader.wake?.(page);
  reader.wake = undefined;
}

function end(reader: Reader, reason: Reader['end']): void {
  reader.end ??= reason;
  wake(reader);
}

/** Ends a reader whose position counts in another cluster's log. */
function belongsTo(reader: Reader, cluster: string): boolean {
  if (cluster === (reader.reading.cluster ?? cluster)) return true;
  const message = 'the place to read from is in the log of another cluster, or of an earlier one.';
  end(reader, new TuttiError('WRONG_CLUSTER', message));
  return false;
}
