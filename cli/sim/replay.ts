import { recordedFeed, type Feed } from '../../inspector/feed.js';
import { recordRun } from '../../sim/recorder.js';
import type { RunResult } from '../../sim/run.js';
import type { RunSettings } from '../../sim/settings.js';

export async function replay(
  seed: number,
  settings: RunSettings,
  { payloads, print }: { payloads: boolean; print?: (line: string) => void },
): Promise<{ result: RunResult; feed: Feed }> {
  const { result, nodes, happenings } = await recordRun(seed, settings, payloads, print);
  const title = `Seed ${seed} ${result.violations.length > 0 ? 'fails' : 'passes'}`;
  const opening = { mode: 'replay', title, nodes, unwatched: 0, payloads } as const;
  return { result, feed: recordedFeed(opening, happenings) };
}
