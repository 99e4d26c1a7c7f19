// The group's membership, after "Distributed algorithms". A change is a record of the log, so it lies
// between the same two messages on every node, and no flush is needed before it.
import type { Plain } from '../../core/protobuf.js';
import type { agreement } from '../../transport/generated/codec.js';
import type { Verdict } from './records.js';

export const MAX_GROUP_MEMBERS = 4096;

export type StoredView = Plain<agreement.View>;

export class Views {
  view: StoredView = { id: 0, members: [] };

  constructor(private readonly installed: (view: StoredView) => void) {}

  /** The view in which a member joined. */
  sinceOf(node: string): number | undefined {
    return this.view.members.find((member) => member.node === node)?.since;
  }

  /** A member must leave first, or a late record of its earlier run would end its present stay. */
  join(node: string): Verdict {
    if (this.sinceOf(node) !== undefined) return 'idle';
    const { id, members } = this.view;
    if (members.length >= MAX_GROUP_MEMBERS) return 'full';
    this.install([...members, { node, since: id + 1 }]);
    return 'done';
  }

  remove(node: string): Verdict {
    if (this.sinceOf(node) === undefined) return 'idle';
    this.install(this.view.members.filter((member) => member.node !== node));
    return 'done';
  }

  dissolve(): void {
    if (this.view.members.length > 0) this.install([]);
  }

  private install(members: StoredView['members']): void {
    this.view = { id: this.view.id + 1, members };
    this.installed(this.view);
  }
}
