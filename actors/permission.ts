import { describeOwner, senderPrefixOf, type Right } from '../core/rights.js';
import { quote } from '../core/text.js';
import type { ClientRequest } from '../transport/messages.js';
import type { Session } from '../transport/server.js';

const NEEDED: Readonly<Record<ClientRequest['type'], Right | undefined>> = {
  ping: undefined,
  statusRequest: undefined,
  submit: 'send',
  read: 'read',
  apply: 'admin',
  inspect: 'admin',
  copy: 'admin',
};

export interface Denial {
  readonly right: Right;
  readonly text: string;
}

export function denialOf({ holder, from }: Session, { type }: ClientRequest): Denial | undefined {
  const right = NEEDED[type];
  if (holder === 'anyone' || right === undefined) return undefined;
  if (!holder.rights.includes(right))
    return { right, text: `the key of ${describeOwner(holder)} lacks the right "${right}"` };
  // Under another's id, it could have that sender's messages dropped as repeats.
  const prefix = senderPrefixOf(holder.name);
  if (right !== 'send' || holder.kind === 'node' || from.startsWith(prefix)) return undefined;
  const text = `the key of ${describeOwner(holder)} sends only as "${prefix}...", not as ${quote(from)}`;
  return { right, text };
}
