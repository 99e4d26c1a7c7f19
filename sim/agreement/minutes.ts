// All that the programs of a run asked for and were told, and what the log did. The checker sees nothing else.
import type { CommitResult, View } from '../../actors/agreement/api.js';

/** The length of a node's log when a call began, and when it resolved. */
export interface Span {
  readonly node: string;
  from: number;
  /** Infinity unless it resolved. */
  to: number;
}

export interface Call<Offer, Outcome> extends Span {
  readonly beganAt: number;
  /** Its value, payload or vote. */
  readonly offer?: Offer;
  outcome?: Outcome;
}

/** The time of a key from one forgetting to the next. */
export interface Era<Outcome> {
  /** The index of the entry that forgot the key, or 0. */
  readonly since: number;
  /** What the log had at its end. */
  logged?: Outcome;
  exclusion?: Exclusion;
}

export interface Exclusion {
  readonly node: string;
  /** The node that asked for it. */
  readonly by: string;
  readonly index: number;
  /** The log had a challenge to the node, and no response. */
  readonly isUnresponsive: boolean;
}

export interface Minute<Offer, Outcome> {
  readonly key: string;
  /** No fault was at work, so nobody may be excluded. */
  readonly isCalm: boolean;
  readonly calls: Call<Offer, Outcome>[];
  readonly eras: Era<Outcome>[];
  /** Each from the beginning of the call that gave its node an outcome. */
  readonly forgets: Span[];
}

export type DecisionMinute = Minute<string, string>;

/** An outcome of null: excluded. */
export interface AnnouncementMinute extends Minute<string, string | null> {
  readonly sender: string;
}

export interface CommitMinute extends Minute<boolean, CommitResult> {
  readonly participants: readonly string[];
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
  readonly starts: { readonly node: string; readonly at: number }[] = [];
  /** By id, the views that drop a member which left a challenge open. */
  readonly unresponsive = new Map<number, string>();
  /** The ids of the views with which an epoch without a total order began. */
  readonly dissolutions = new Set<number>();
  /** By label, the view in which each message of the group was sent. */
  readonly sentIn = new Map<string, number>();
  /** The labels of those that reached the log after their view's end, and of those that were refused. */
  readonly overtaken = new Set<string>();
  readonly refused = new Set<string>();
  /** Calls of `decide` that had their value before their node's log did. */
  fastDecisions = 0;
  /** Exclusions of a running node for its silence, under the seed's own faults. */
  falseSuspicions = 0;

  get tally(): AgreementTally {
    const { decisions, announcements, commits, stays, fastDecisions, falseSuspicions } = this;
    const messages = announcements.flatMap(outcomesOf);
    const ends = commits.flatMap(outcomesOf);
    const aborts = ends.flatMap((end) => (end.outcome === 'aborted' ? [end.reason] : []));
    const events = stays.flatMap((stay) => stay.events);
    const labels = new Set(events.flatMap((event) => ('label' in event ? [event.label] : [])));
    const keys = [...decisions, ...announcements, ...commits];
    return {
      decisions: decisions.flatMap(({ calls }) => calls).filter(({ outcome }) => outcome).length,
      fastDecisions,
      announcements: messages.filter((message) => message !== null).length,
      sendersExcluded: messages.filter((message) => message === null).length,
      commits: ends.length - aborts.length,
      vetoes: aborts.filter((reason) => reason === 'vetoed').length,
      participantsExcluded: aborts.filter((reason) => reason === 'excluded').length,
      forgettings: keys.reduce((sum, { eras }) => sum + eras.length - 1, 0),
      views: new Set(events.flatMap((event) => ('id' in event ? [event.id] : []))).size,
      liveMembersExcluded: stays.filter(({ ending }) => ending === 'EXCLUDED').length,
      falseSuspicions,
      messagesRefused: this.refused.size,
      messagesInViews: [...this.sentIn.keys()].filter((label) => labels.has(label)).length,
    };
  }
}

function outcomesOf<Outcome>({ eras }: Minute<unknown, Outcome>): Outcome[] {
  return eras.flatMap(({ logged }) => (logged === undefined ? [] : [logged]));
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
  | 'forgettings'
  | 'views'
  | 'liveMembersExcluded'
  | 'falseSuspicions'
  | 'messagesRefused'
  | 'messagesInViews',
  number
>;
