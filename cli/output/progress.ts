import { note } from './stderr.js';

const TERMINAL_REFRESH_MS = 100;
const LOG_REFRESH_MS = 1000;
const CLEAR_LINE = '\r\x1b[K';

/** Events on standard error, with a gauge: redrawn on a terminal, a line a second elsewhere. */
export class Progress {
  private readonly isTerminal = process.stderr.isTTY && process.env.TERM !== 'dumb';
  private timer: NodeJS.Timeout | undefined;

  say(text: string): void {
    this.erase();
    note(text);
  }

  /** Shows the gauge for as long as the work takes. */
  async during<Result>(gauge: () => string, work: Promise<Result>): Promise<Result> {
    const refreshMs = this.isTerminal ? TERMINAL_REFRESH_MS : LOG_REFRESH_MS;
    this.timer = setInterval(() => this.draw(`  ${gauge()}`), refreshMs);
    try {
      return await work;
    } finally {
      clearInterval(this.timer);
      this.erase();
      this.timer = undefined;
    }
  }

  private draw(line: string): void {
    const columns = process.stderr.columns || Infinity;
    // A line that wraps could not be erased.
    if (this.isTerminal) process.stderr.write(CLEAR_LINE + line.slice(0, columns - 1));
    else note(line);
  }

  private erase(): void {
    if (this.isTerminal && this.timer) process.stderr.write(CLEAR_LINE);
  }
}
