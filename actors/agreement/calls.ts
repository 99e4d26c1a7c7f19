// The calls that users make: they check their arguments and pass them on.
import { TuttiError } from '../../core/errors.js';
import { KiB } from '../../core/limits.js';
import { compareText } from '../../core/sorted.js';
import { quote } from '../../core/text.js';
import { checkLabel, copyPayload, invalid, show } from '../client/arguments.js';
import type { ClusterClient } from '../client/client.js';
import type { CallOptions } from '../replicated/api.js';
import { patienceOf, type Patience } from '../replicated/patience.js';
import type { Agreement } from './api.js';
import { ask } from './ask.js';
import type { Desk } from './desk.js';
import { forget } from './forget.js';
import { joinGroup } from './group.js';
import { announcement, commit, decision, type Question } from './questions.js';

/** Every node keeps it in memory, and a seal may carry many in one record. */
export const MAX_VALUE_BYTES = 64 * KiB;
export const MAX_PARTICIPANTS = 1024;

function label(name: string, value: unknown): string {
  return checkLabel(name, value ?? null) ?? '';
}

function checkValue({ options }: Desk, given: unknown): Uint8Array {
  const value = copyPayload(given, Infinity);
  const limit = Math.min(MAX_VALUE_BYTES, options.config.limits.maxMessageBytes);
  if (value.length <= limit) return value;
  const message = `the value has ${value.length} bytes and the limit is ${limit}; broadcast it, and agree on its position.`;
  throw new TuttiError('MESSAGE_TOO_LARGE', message);
}

function checkParticipants(given: unknown, self: string): string[] {
  if (!Array.isArray(given) || given.length > MAX_PARTICIPANTS)
    throw invalid(`participants is a list of up to ${MAX_PARTICIPANTS} ids of nodes.`);
  const ids = [...new Set(Array.from(given, (id) => label('a participant', id)))];
  if (!ids.includes(self)) throw invalid(`participants must include this node, ${quote(self)}.`);
  return ids.sort(compareText);
}

/** One that was removed counts: it is excluded like any that does not respond. */
function strangerAmong({ options, self }: Desk, ids: readonly string[]): string | undefined {
  const directory = options.node()?.directory;
  return ids.find((id) => id !== self && directory?.endpointOf(id) === undefined);
}

export function agreementOn(desk: Desk, client: () => ClusterClient): Agreement {
  const { self, waits } = desk;
  const begin = (options: CallOptions, ...others: string[]): Patience => {
    if (desk.closure) throw desk.closure;
    return patienceOf(desk.clock, options, ...others);
  };
  /** A mistyped id would be excluded in silence. But this node may not have heard of a new one yet. */
  const pose = async <Result>(question: Question<Result>, patience: Patience): Promise<Result> => {
    const stranger = (): string | undefined =>
      question.isKnown(desk.table) ? undefined : strangerAmong(desk, question.awaited(desk.table));
    if (stranger() !== undefined) {
      await ask(desk, { type: 'agreement.barrier' }, patience);
      const id = stranger();
      if (id !== undefined && desk.options.node())
        throw invalid(`the cluster has no node ${quote(id)}.`);
    }
    const result = waits.add(question, patience);
    desk.stir();
    return result;
  };

  return {
    decide: async (key, value, options = {}) =>
      pose(decision(label('key', key), checkValue(desk, value)), begin(options)),
    announce: async (key, payload, options = {}) =>
      pose(announcement(label('key', key), self, checkValue(desk, payload)), begin(options)),
    announcement: async (key, sender, options = {}) =>
      pose(announcement(label('key', key), label('sender', sender)), begin(options)),
    async commit(key, options) {
      const patience = begin(options, 'participants', 'vote');
      const vote: unknown = options.vote;
      if (typeof vote !== 'boolean') throw invalid(`vote is true or false, but is ${show(vote)}.`);
      const participants = checkParticipants(options.participants, self);
      return pose(commit(label('key', key), self, participants, vote), patience);
    },
    forget: async (key, options = {}) => forget(desk, label('key', key), begin(options)),
    async joinGroup(options = {}) {
      const patience = begin(options);
      return joinGroup(desk, client(), patience);
    },
  };
}
