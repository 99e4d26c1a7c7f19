// "Reliable Multicast for Publish/Subscribe Systems", §5.1: each sender's last index, and their hash.
//
// The paper hashes the idle senders alone, and each multicasts a heartbeat as it falls idle. Here a
// multicast is its sender's heartbeat and all are hashed, since a dead relay can hide a busy sender too.
import type { Group } from '../contract.js';
import type { Roll } from '../roll.js';

export interface Heartbeat {
  readonly sender: string;
  readonly index: number;
}

const FNV = { basis: 0x811c9dc5, prime: 0x01000193 };

function hashOf({ sender, index }: Heartbeat): number {
  const text = `${index} ${sender}`;
  let hash = FNV.basis;
  for (let at = 0; at < text.length; at++) {
    hash = Math.imul(hash ^ text.charCodeAt(at), FNV.prime);
    hash ^= hash >>> 15;
  }
  return hash;
}

/** The same for the same heartbeats, in any order. */
export function signatureOf(beats: readonly Heartbeat[]): number {
  return beats.reduce((signature, beat) => (signature + hashOf(beat)) >>> 0, 0);
}

export class Heartbeats {
  /** When one last rose. */
  changedAt: number;
  private readonly indexes = new Map<string, number>();
  private hashed: { readonly roll: Roll; readonly signature: number } | undefined;

  constructor(private readonly group: Group) {
    this.changedAt = group.clock.now();
  }

  get signature(): number {
    const { roll } = this.group;
    if (this.hashed?.roll !== roll) this.hashed = { roll, signature: signatureOf(this.list()) };
    return this.hashed.signature;
  }

  /** Leaves out former members, or those who never knew them would disagree for good. */
  list(): Heartbeat[] {
    return [...this.indexes]
      .filter(([sender]) => this.group.roll.has(sender))
      .map(([sender, index]) => ({ sender, index }));
  }

  /** Tells whether it is news. */
  note({ sender, index }: Heartbeat): boolean {
    if (!this.group.roll.has(sender) || index <= (this.indexes.get(sender) ?? 0)) return false;
    if (!this.indexes.has(sender)) this.forgetFormerMembers();
    this.indexes.set(sender, index);
    this.hashed = undefined;
    this.changedAt = this.group.clock.now();
    return true;
  }

  laterThan(beats: readonly Heartbeat[]): Heartbeat[] {
    const theirs = new Map(beats.map(({ sender, index }) => [sender, index]));
    return this.list().filter(({ sender, index }) => index > (theirs.get(sender) ?? 0));
  }

  private forgetFormerMembers(): void {
    for (const sender of this.indexes.keys())
      if (!this.group.roll.has(sender)) this.indexes.delete(sender);
  }
}
