// What each call asks of the registry, and what it must put in the log to be answered.
import { TuttiError } from '../../core/errors.js';
import { NO_BYTES } from '../../core/log.js';
import { quote } from '../../core/text.js';
import { Scope, type Agreements } from '../../machines/registry/agreements.js';
import { isAmong, isOpen } from '../../machines/registry/instances.js';
import type { AgreementRecord } from '../../machines/registry/records.js';
import { invalid } from '../client/arguments.js';
import type { Announcement, CommitResult } from './api.js';

export interface Question<Result> {
  readonly key: string;
  readonly payload: Uint8Array;
  /** What a silent node is excluded from. Absent for a decision, which waits for no one node. */
  readonly scope?: Scope;
  answer(table: Agreements): Result | TuttiError | undefined;
  /** Whether the log has anything of it. */
  isKnown(table: Agreements): boolean;
  /** This node's part, unless the log has it. */
  record(table: Agreements): AgreementRecord | undefined;
  /** The nodes whose part is missing. */
  awaited(table: Agreements): readonly string[];
}

export function decision(key: string, value: Uint8Array): Question<Uint8Array> {
  return {
    key,
    payload: value,
    answer: ({ instances }) => instances.decisionOf(key)?.slice(),
    isKnown: ({ instances }) => instances.decisionOf(key) !== undefined,
    // On the fast path that is the bidder's affair, but only the log can say that it is full.
    record: (table) =>
      table.takesPicks(key) && !table.instances.isFull
        ? undefined
        : { type: 'agreement.propose', key, value, checkedIn: null },
    awaited: () => [],
  };
}

/** The sender gives a payload. */
export function announcement(
  key: string,
  sender: string,
  payload?: Uint8Array,
): Question<Announcement> {
  return {
    key,
    payload: payload ?? NO_BYTES,
    scope: Scope.ANNOUNCEMENT,
    answer({ instances }) {
      const known = instances.announcementOf(key, sender);
      if (known === null) return { outcome: 'excluded' };
      return known && { outcome: 'delivered', payload: known.slice() };
    },
    isKnown: ({ instances }) => instances.announcementOf(key, sender) !== undefined,
    record: () => payload && { type: 'agreement.announce', key, node: sender, payload },
    awaited: () => [sender],
  };
}

export function commit(
  key: string,
  node: string,
  participants: readonly string[],
  yes: boolean,
): Question<CommitResult> {
  const awaited = ({ instances }: Agreements): readonly string[] =>
    instances.commitOf(key)?.awaited ?? participants;
  return {
    key,
    payload: NO_BYTES,
    scope: Scope.COMMIT,
    answer({ instances }) {
      const known = instances.commitOf(key);
      if (known && !isAmong(known, participants)) {
        const others = known.participants.map(quote).join(', ');
        return invalid(`commit ${quote(key)} has other participants: ${others}.`);
      }
      if (!known || isOpen(known)) return undefined;
      if (!known.abort) return { outcome: 'committed' };
      const reason = known.abort.excluded ? 'excluded' : 'vetoed';
      return { outcome: 'aborted', reason, node: known.abort.node };
    },
    isKnown: ({ instances }) => instances.commitOf(key) !== undefined,
    record: (table) =>
      yes && !awaited(table).includes(node)
        ? undefined
        : { type: 'agreement.vote', key, node, participants, yes },
    awaited,
  };
}
