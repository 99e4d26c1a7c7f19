/** None includes another. `admin` is for `apply`, `inspect` and `backup`. */
export const RIGHTS = ['send', 'read', 'admin'] as const;
export type Right = (typeof RIGHTS)[number];

export interface KeyOwner {
  readonly kind: 'node' | 'client';
  readonly name: string;
}

/** A node has every right, since it could do as much as a peer. */
export interface KeyHolder extends KeyOwner {
  readonly rights: readonly Right[];
}

export function describeOwner({ kind, name }: KeyOwner): string {
  return `${kind} "${name}"`;
}

export function isSameOwner(one: KeyOwner, other: KeyOwner | undefined): boolean {
  return one.kind === other?.kind && one.name === other.name;
}

/** How the senders of a client with a key begin. No key's name has an `@`, and no node's sender. */
export function senderPrefixOf(keyName: string): string {
  return `${keyName}@`;
}
