// A sealer's part in halting the members, for an epoch of `uniform: false`.
import type { Ballot } from '../../core/log.js';
import { covers, join, type Vector } from '../../core/vector.js';
import type { Epoch, Roster } from '../../transport/value.js';
import { compareBallots } from '../acceptor/ballot.js';
import type { EpochInput } from '../context.js';
import { fullMembers } from '../directory.js';
import type { EventOf } from '../events.js';
import { notePeerLog } from '../member/progress.js';
import { reportInEpoch } from './renewal.js';

function stays(id: string, roster: Roster | null): boolean {
  return !roster || fullMembers(roster).some((member) => member.id === id);
}

export class Muster {
  private readonly nonce: string;
  private readonly members: readonly string[];
  /** A member that is being removed is waited for only if it is up. */
  private readonly needed: readonly string[];
  private readonly present = new Set<string>();
  private readonly answers = new Map<string, EventOf<'halted'>>();
  private ballot: Ballot | undefined;
  /** All that the halted members have, once each has said. */
  private ends: Vector | undefined;

  constructor(
    private readonly input: EpochInput,
    roster: Roster | null,
  ) {
    const { random, config, self } = input.node;
    this.nonce = random.id();
    this.members = config.nodes.map(({ id }) => id);
    this.needed = this.members.filter(
      (id) => id === self || stays(id, roster) || reportInEpoch(input, id)?.healthy,
    );
  }

  get absent(): string[] {
    return this.needed.filter((id) => !this.present.has(id));
  }

  get allHaveHalted(): boolean {
    return this.ends !== undefined;
  }

  /** Then a later sealer can finish, whichever minority is lost. */
  get majorityHoldsEnds(): boolean {
    const { node, epoch } = this.input;
    const { ends = [] } = this;
    const holders = [...this.answers.values()].filter(
      ({ from, folder, seen }) => folder === epoch.folderOf(from) && covers(seen, ends),
    );
    return (
      covers(node.replica.taken, ends) && epoch.isQuorum(new Set(holders.map(({ from }) => from)))
    );
  }

  /** As when a removal was refused at the last moment. */
  leavesRunning({ roster }: Epoch): boolean {
    return this.members.some((id) => !this.needed.includes(id) && stays(id, roster));
  }

  callRoll(): void {
    const { node, epoch } = this.input;
    node.send(this.absent, { type: 'rollCall', epoch: epoch.number, nonce: this.nonce });
  }

  notePresent({ from, nonce }: EventOf<'present'>): void {
    if (nonce === this.nonce) this.present.add(from);
  }

  /** First to have them stand still, and then to let them catch up. */
  halt(ballot: Ballot): void {
    const { node, epoch } = this.input;
    const { ends: until = [] } = this;
    this.ballot = ballot;
    const behind = this.needed.filter((id) => {
      const answer = this.answers.get(id);
      return !answer || !covers(answer.seen, until);
    });
    node.send(behind, { type: 'halt', epoch: epoch.number, ballot, until });
  }

  noteHalted(answer: EventOf<'halted'>): void {
    const { from, ballot, length, seen } = answer;
    if (compareBallots(ballot, this.ballot) !== 0 || !this.needed.includes(from)) return;
    // One may be overtaken by a later one, and the same folder never has less.
    const earlier = this.answers.get(from);
    const kept = earlier?.folder === answer.folder ? earlier.seen : [];
    this.answers.set(from, { ...answer, seen: join(kept, seen) });
    if (from !== this.input.node.self) notePeerLog(this.input.node, from, length, seen);
    if (this.answers.size === this.needed.length)
      this.ends ??= join(...[...this.answers.values()].map((each) => each.seen));
  }

  dismiss(ballot: Ballot): void {
    const { node, epoch } = this.input;
    node.send(this.members, { type: 'resume', epoch: epoch.number, ballot });
  }
}
