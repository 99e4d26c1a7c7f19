import type { Clock } from '../core/host.js';
import type { Logger } from '../core/logger.js';

const WINDOW_MS = 30_000;
const DISTINCT_PER_WINDOW = 100;

/** Says each warning or error once in a while, so that a retry loop or a stranger cannot flood. */
export function withoutRepeats(logger: Logger, clock: Clock): Logger {
  /** By level and first word, so that refusals of strangers cannot use up the room for all else. */
  const said = new Map<string, Set<string>>();
  let windowStart = clock.now();

  function isNews(level: keyof Logger, message: string): boolean {
    if (clock.now() - windowStart > WINDOW_MS) {
      windowStart = clock.now();
      said.clear();
    }
    const kind = [level, ...message.split(' ', 1)].join(' ');
    const ofKind = said.get(kind) ?? new Set<string>();
    if (ofKind.has(message) || ofKind.size >= DISTINCT_PER_WINDOW) return false;
    said.set(kind, ofKind.add(message));
    return true;
  }

  return {
    error: (...line) => isNews('error', line[0]) && logger.error(...line),
    warn: (...line) => isNews('warn', line[0]) && logger.warn(...line),
    info: (...line) => logger.info(...line),
    debug: (...line) => logger.debug(...line),
  };
}
