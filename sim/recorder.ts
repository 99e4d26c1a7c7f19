import { Chronicle } from '../actors/inspection/chronicle.js';
import type { Probe } from '../actors/inspection/probe.js';
import type { Happening } from '../actors/inspection/records.js';
import { Sampler } from '../actors/inspection/sampler.js';
import { invariant } from '../core/errors.js';
import type { SimCluster } from './cluster.js';
import type { SimNode } from './node.js';
import { simulate, type RunResult } from './run.js';
import type { RunSettings } from './settings.js';

/** How often positions and contexts are noted. Steps and messages have their exact times. */
const LOOK_MS = 25;
/** Past this many happenings a run is sampled, as a real node is, and past twice that cut off. */
const FULL_RECORD = 200_000;
const INSTANT_MS = 1e-6;

export interface Recording {
  readonly result: RunResult;
  readonly nodes: readonly string[];
  readonly happenings: readonly Happening[];
}

/** Records a run for the viewer. That only reads, so the run is the one that its seed always gives. */
export async function recordRun(
  seed: number,
  settings: RunSettings,
  payloads: boolean,
  print?: (line: string) => void,
): Promise<Recording> {
  let recorder = undefined as Recorder | undefined;
  const result = await simulate(seed, settings, print, (cluster) => {
    recorder = new Recorder(cluster, payloads);
  });
  invariant(recorder, 'a run has a cluster');
  recorder.lookAtAll();
  for (const { guarantee, detail } of result.violations)
    recorder.note('checker', `finds ${guarantee} broken: ${detail}`);
  return { result, nodes: recorder.cluster.ids, happenings: recorder.happenings };
}

class Recorder {
  readonly happenings: Happening[] = [];
  private readonly chronicles = new Map<string, Chronicle>();
  private readonly probes = new Map<Chronicle, Probe>();
  private latest = 0;

  constructor(
    readonly cluster: SimCluster,
    private readonly payloads: boolean,
  ) {
    const { trace, scheduler } = cluster.world;
    trace.listener = (who, what) => this.note(who, what);
    cluster.onStart = (life) => this.follow(life);
    for (const id of cluster.ids) this.add(this.chronicleOf(id).lose('down', 0));
    const keepLooking = (): void => {
      this.lookAtAll();
      scheduler.after(LOOK_MS, keepLooking);
    };
    keepLooking();
  }

  note(node: string, text: string): void {
    this.happenings.push({ kind: 'note', time: this.now(), node, text });
  }

  lookAtAll(): void {
    for (const [chronicle, probe] of this.probes) {
      this.add(chronicle.record(probe.observe(chronicle.question), 0));
    }
  }

  private follow({ self, probe, process }: SimNode): void {
    const chronicle = this.chronicleOf(self.id);
    const sampler = new Sampler();
    const admits = (kind: string, now: number): boolean => {
      const { length } = this.happenings;
      return length < FULL_RECORD || (length < 2 * FULL_RECORD && sampler.admits(kind, now));
    };
    if (!probe) return;
    probe.attach({ now: () => this.now(), admits });
    chronicle.startOver(0);
    this.probes.set(chronicle, probe);
    process.onDeath(() => {
      this.lookAtAll();
      this.probes.delete(chronicle);
      this.add(chronicle.lose('down', this.now()));
    });
  }

  /** The trace tells the story, in more detail than a chronicle's notes. */
  private add(happenings: readonly Happening[]): void {
    for (const happening of happenings)
      if (happening.kind !== 'note') this.happenings.push(happening);
  }

  private chronicleOf(id: string): Chronicle {
    const chronicle = this.chronicles.get(id) ?? new Chronicle(id, this.payloads);
    this.chronicles.set(id, chronicle);
    return chronicle;
  }

  /** Simulated work takes no time, so this rises strictly to keep its order. */
  private now(): number {
    this.latest = Math.max(this.latest + INSTANT_MS, this.cluster.world.scheduler.now);
    return this.latest;
  }
}
