// A sealer's part in halting the members, for an epoch of `uniform: false`.
import type { Ballot } from '../../core/log.js';
import { covers, join, type Vector } from '../../core/vector.js';
import type { Epoch, Roster } from '../../transport/value.js';
import { compareBallots } from '../acceptor/ballot.js';
import type { EpochInput } from '../context.js';
import { fullMembers } from '../directory.js';
import type { EventOf } from '../events.js';
import { notePeerLog } from '../member/progress.js';

function stays(id: string, roster: Roster | null): boolean {
  return !roster || fullMembers(roster).some((member) => member.id === id);
}

export class Muster {
  private readonly nonce: string;
  private readonly members: readonly string[];
  private readonly present = new Set<string>();
  private slowestWriteMs = 0;
  private readonly answers = new Map<string, EventOf<'halted'>>();
  private ballot: Ballot | undefined;
  /** All that the halted members have, once each has said. */
  private ends: Vector | undefined;

  constructor(
    private readonly input: EpochInput,
    private readonly roster: Roster | null,
  ) {
    const { random, config } = input.node;
    this.nonce = random.id();
    // Until the first change of nodes each goes by its own file, which may leave out a broadcaster.
    this.members = [...new Set([...config.nodes.map(({ id }) => id), ...input.epoch.participants])];
  }

  get allArePresent(): boolean {
    return this.members.every((id) => this.present.has(id));
  }

  /** One that is being removed is halted if it answers, and otherwise done without. */
  get missing(): string[] {
    const { self } = this.input.node;
    return this.members.filter(
      (id) => !this.present.has(id) && (id === self || stays(id, this.roster)),
    );
  }

  /** A member syncs its halt, and then what it fetches, each perhaps behind another write. */
  get diskAllowanceMs(): number {
    return 3 * this.slowestWriteMs;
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
    return this.members.some((id) => !this.present.has(id) && stays(id, roster));
  }

  callRoll(): void {
    const { node, epoch } = this.input;
    const absent = this.members.filter((id) => !this.present.has(id));
    node.send(absent, { type: 'rollCall', epoch: epoch.number, nonce: this.nonce });
  }

  notePresent({ from, nonce, writeMs }: EventOf<'present'>): void {
    if (nonce !== this.nonce || !this.members.includes(from)) return;
    this.present.add(from);
    this.slowestWriteMs = Math.max(this.slowestWriteMs, writeMs);
  }

  /** First to have them stand still, then to let them catch up. It also shows the acceptors headway. */
  halt(ballot: Ballot): void {
    const { node, epoch } = this.input;
    const { ends: until = [] } = this;
    this.ballot = ballot;
    const behind = [...this.present].filter((id) => {
      const answer = this.answers.get(id);
      return !answer || epoch.acceptors.includes(id) || !covers(answer.seen, until);
    });
    node.send(behind, { type: 'halt', epoch: epoch.number, ballot, until });
  }

  noteHalted(answer: EventOf<'halted'>): void {
    const { from, ballot, length, seen } = answer;
    if (compareBallots(ballot, this.ballot) !== 0 || !this.present.has(from)) return;
    // One may be overtaken by a later one, and the same folder never has less.
    const earlier = this.answers.get(from);
    const kept = earlier?.folder === answer.folder ? earlier.seen : [];
    this.answers.set(from, { ...answer, seen: join(kept, seen) });
    if (from !== this.input.node.self) notePeerLog(this.input.node, from, length, seen);
    if (this.answers.size === this.present.size)
      this.ends ??= join(...[...this.answers.values()].map((each) => each.seen));
  }

  dismiss(ballot: Ballot): void {
    const { node, epoch } = this.input;
    node.send(this.members, { type: 'resume', epoch: epoch.number, ballot });
  }
}
