import type { Client } from '../../actors/api.js';
import { TuttiError } from '../../core/errors.js';
import { Tally, type Fate } from './tally.js';

/** A group comes from one chunk of input, so these bound the bytes in flight too. */
const GROUP_LINES = 1024;
const WINDOW_GROUPS = 8;

/** A position, or why there is none. */
type Result = number | Exclude<Fate, 'delivered'>;

export interface PipelineOptions {
  readonly client: Pick<Client, 'broadcast'>;
  readonly topic: string | undefined;
  /** Takes positions in the order of the lines. No more is sent while it lags. */
  readonly report: (positions: readonly number[]) => Promise<void>;
}

/** Broadcasts lines in order, a bounded number at a time, and accounts for each. */
export class Pipeline {
  readonly tally = new Tally();
  private readonly controller = new AbortController();
  /** One promise for each of the latest groups: resolved once it and all before it are reported. */
  private readonly window: Promise<void>[] = [];

  constructor(private readonly options: PipelineOptions) {}

  /** Aborts with the first failure. */
  get failed(): AbortSignal {
    return this.controller.signal;
  }

  /** Withdraws what is pending, so that no line goes out after one that was lost. */
  fail(error: unknown): void {
    this.controller.abort(error);
  }

  /** Resolves once the lines are on their way, and there is room for more. */
  async add(lines: readonly Uint8Array[]): Promise<void> {
    for (let start = 0; start < lines.length && !this.failed.aborted; start += GROUP_LINES) {
      const group = lines.slice(start, start + GROUP_LINES);
      const results = Promise.all(group.map((line) => this.broadcast(line)));
      this.window.push(this.drain().then(async () => this.account(await results)));
      if (this.window.length > WINDOW_GROUPS) await this.window.shift();
    }
  }

  /** Resolves once every line added so far is accounted for. */
  drain(): Promise<void> {
    return this.window.at(-1) ?? Promise.resolve();
  }

  private broadcast(line: Uint8Array): Promise<Result> {
    const { client, topic } = this.options;
    return client.broadcast(line, { topic, signal: this.failed }).then(
      ({ position }) => position,
      (error: unknown) => {
        this.fail(error);
        return (error instanceof TuttiError ? error.outcome : undefined) ?? 'unknown';
      },
    );
  }

  private async account(results: readonly Result[]): Promise<void> {
    for (const result of results) this.tally.add(typeof result === 'number' ? 'delivered' : result);
    const positions = results.filter((result) => typeof result === 'number');
    await this.options.report(positions).catch((error: unknown) => this.fail(error));
  }
}
