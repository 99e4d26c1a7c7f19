import { crc32 } from 'node:zlib';
import type { AgreementTally } from '../../sim/agreement/minutes.js';
import type { RunResult } from '../../sim/run.js';
import type { RunSettings } from '../../sim/settings.js';

interface Failure extends Pick<RunResult, 'seed' | 'violations'> {
  readonly replay: string;
}

function sumOf(run: AgreementTally, earlier: AgreementTally | undefined): AgreementTally {
  const sum = { ...run };
  for (const name of Object.keys(sum) as (keyof AgreementTally)[])
    sum[name] += earlier?.[name] ?? 0;
  return sum;
}

function describeAgreement(tally: AgreementTally): string[] {
  return [
    `Calls of decide: ${tally.decisions}, of which ${tally.fastDecisions} by the fast path.`,
    `Announcements delivered: ${tally.announcements}. Senders excluded: ${tally.sendersExcluded}.`,
    `Commits: ${tally.commits}. Aborts: ${tally.vetoes} by a veto, ${tally.participantsExcluded} by an exclusion.`,
    `Views: ${tally.views}. Live members excluded: ${tally.liveMembersExcluded}. Messages in views: ${tally.messagesInViews}, and ${tally.messagesRefused} too late.`,
    `Running nodes excluded under the run's faults: ${tally.falseSuspicions}. Keys forgotten: ${tally.forgettings}.`,
  ];
}

/** Sums up the runs of a campaign, in whatever order they end. */
export class Tally {
  seeds = 0;
  readonly failures: Failure[] = [];
  readonly reached = new Set<string>();
  private readonly repairs = { stretchesMended: 0, foldersSetAside: 0 };
  private acknowledged = 0;
  private epochChanges = 0;
  private disorder = 0;
  private gaps = 0;
  private readonly lifelong = { actorCalls: 0, snapshotsInstalled: 0, changesOfNodes: 0 };
  private agreement: AgreementTally | undefined;
  private trace = 0;
  private readonly faults = new Map<string, number>();

  constructor(private readonly settings: RunSettings) {}

  add(result: RunResult): void {
    const { seed, violations, trace, acknowledged, epochs, disorder, gaps, faults } = result;
    this.lifelong.actorCalls += result.actorCalls;
    this.lifelong.snapshotsInstalled += result.installs;
    this.lifelong.changesOfNodes += result.nodeChanges;
    this.repairs.stretchesMended += result.mended;
    this.repairs.foldersSetAside += result.setAside;
    if (result.agreement) this.agreement = sumOf(result.agreement, this.agreement);
    for (const name of result.reached) this.reached.add(name);
    this.seeds++;
    this.disorder += disorder;
    this.gaps += gaps;
    this.acknowledged += acknowledged;
    this.epochChanges += Math.max(0, epochs - 1);
    this.trace = (this.trace + crc32(`${seed} ${trace}`)) >>> 0;
    for (const [fault, count] of Object.entries(faults)) {
      this.faults.set(fault, (this.faults.get(fault) ?? 0) + count);
    }
    if (violations.length === 0) return;
    this.failures.push({ seed, violations, replay: this.replayOf(seed) });
    this.failures.sort((left, right) => left.seed - right.seed);
  }

  summary(): object {
    const { seeds, acknowledged, epochChanges, disorder, gaps, failures } = this;
    const faults = Object.fromEntries(this.faultCounts());
    return {
      ...this.settings,
      seeds,
      acknowledged,
      epochChanges,
      disorder,
      gaps,
      ...this.lifelong,
      ...this.repairs,
      ...(this.agreement && { agreed: this.agreement }),
      faults,
      trace: this.digest,
      failures,
    };
  }

  describe(): string[] {
    const { seeds, failures, settings } = this;
    const faults = this.faultCounts().map(([fault, count]) => `${fault} ${count}`);
    const { actorCalls, snapshotsInstalled, changesOfNodes } = this.lifelong;
    return [
      ...failures.flatMap(({ seed, violations, replay }) => [
        `Seed ${seed} fails:`,
        ...violations.map(({ guarantee, detail }) => `  ${guarantee}: ${detail}`),
        `  Replay it with: ${replay}`,
      ]),
      `${seeds - failures.length} of ${seeds} seeds pass: ${settings.strategy}, ${settings.mixed ? 'up to ' : ''}${settings.nodes} nodes.`,
      `Broadcasts acknowledged: ${this.acknowledged}. Changes of epoch: ${this.epochChanges}.`,
      ...(this.disorder + this.gaps > 0
        ? [`Reports of disorder: ${this.disorder}. Gaps reported: ${this.gaps}.`]
        : []),
      ...(actorCalls + snapshotsInstalled + changesOfNodes > 0
        ? [
            `Calls on actors: ${actorCalls}. Snapshots taken from peers: ${snapshotsInstalled}. Changes of nodes: ${changesOfNodes}.`,
          ]
        : []),
      ...(this.agreement ? describeAgreement(this.agreement) : []),
      `Stretches of log mended: ${this.repairs.stretchesMended}. Data folders set aside: ${this.repairs.foldersSetAside}.`,
      `Faults: ${faults.join(', ')}.`,
      `Trace: ${this.digest}`,
    ];
  }

  private get digest(): string {
    return this.trace.toString(16).padStart(8, '0');
  }

  private faultCounts(): [string, number][] {
    return [...this.faults].sort(([left], [right]) => left.localeCompare(right, 'en'));
  }

  private replayOf(seed: number): string {
    const { strategy, dissemination, nodes, swaps, actors, retention, nodeChanges, lyingDisks } =
      this.settings;
    const shape = `--strategy ${strategy} --dissemination ${dissemination} --nodes ${nodes}`;
    const switches = {
      swaps,
      actors,
      agreement: this.settings.agreement,
      retention,
      'node-changes': nodeChanges,
      mixed: this.settings.mixed,
      topics: this.settings.topics,
      'lying-disks': lyingDisks,
    };
    const flags = Object.entries(switches)
      .map(([name, isOn]) => (isOn ? ` --${name}` : ''))
      .join('');
    return `tutti sim ${shape}${flags} --seeds ${seed}..${seed} --story`;
  }
}
