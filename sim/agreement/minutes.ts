// All that the programs of a run asked for and were told, and the log's decisions. The checker sees nothing else.
import type { CommitResult, View } from '../../actors/agreement/api.js';

export interface Told<Outcome> {
  readonly node: string;
  readonly outcome: Outcome;
}

export interface DecisionMinute {
  readonly key: string;
  readonly proposed: string[];
  readonly told: Told<string>[];
  /** What the log had when the run ended. */
  logged?: string;
  /** Each may let one more value be decided. */
  forgettings: number;
}

export interface AnnouncementMinute {
  readonly key: string;
  readonly sender: string;
  /** No fault was at work, so nobody may be excluded. */
  readonly isCalm: boolean;
  readonly sent: string[];
  /** Null: excluded. */
  readonly told: Told<string | null>[];
}

export interface CommitMinute {
  readonly key: string;
  readonly participants: readonly string[];
  readonly isCalm: boolean;
  readonly votes: Told<boolean>[];
  readonly told: Told<CommitResult>[];
}

/** One membership of the group. */
export interface Stay {
  readonly node: string;
  readonly events: (View | { readonly position: number; readonly label: string })[];
  /** The code of the error that ended its loop, or `left`. */
  ending?: string;
}

export class Minutes {
  readonly decisions: DecisionMinute[] = [];
  readonly announcements: AnnouncementMinute[] = [];
  readonly commits: CommitMinute[] = [];
  readonly stays: Stay[] = [];
  /** By label, the view in which each message of the group was sent. */
  readonly sentIn = new Map<string, number>();
  /** The labels of those that reached the log after their view's end, and of those that were refused. */
  readonly overtaken = new Set<string>();
  readonly refused = new Set<string>();
  /** Calls of `decide` that had their value before their node's log did. */
  fastDecisions = 0;

  get tally(): AgreementTally {
    const { decisions, announcements, commits, stays, fastDecisions } = this;
    const ends = commits.flatMap(({ told }) => told[0]?.outcome ?? []);
    const aborts = ends.flatMap((end) => (end.outcome === 'aborted' ? [end.reason] : []));
    const events = stays.flatMap((stay) => stay.events);
    const labels = new Set(events.flatMap((event) => ('label' in event ? [event.label] : [])));
    return {
      decisions: decisions.reduce((sum, { told }) => sum + told.length, 0),
      fastDecisions,
      announcements: announcements.filter(({ told }) => told[0]?.outcome).length,
      sendersExcluded: announcements.filter(({ told }) => told[0]?.outcome === null).length,
      commits: ends.length - aborts.length,
      vetoes: aborts.filter((reason) => reason === 'vetoed').length,
      participantsExcluded: aborts.filter((reason) => reason === 'excluded').length,
      views: new Set(events.flatMap((event) => ('id' in event ? [event.id] : []))).size,
      liveMembersExcluded: stays.filter(({ ending }) => ending === 'EXCLUDED').length,
      messagesRefused: this.refused.size,
      messagesInViews: [...this.sentIn.keys()].filter((label) => labels.has(label)).length,
    };
  }
}

/** How often each thing really occurred. */
export type AgreementTally = Record<
  | 'decisions'
  | 'fastDecisions'
  | 'announcements'
  | 'sendersExcluded'
  | 'commits'
  | 'vetoes'
  | 'participantsExcluded'
  | 'views'
  | 'liveMembersExcluded'
  | 'messagesRefused'
  | 'messagesInViews',
  number
>;
