// The nodes that may become friends, ranked by how often others name them (Rappel §3.1.3 and §3.3).

interface Candidate {
  votes: number;
  isAudited: boolean;
}

export class Candidates {
  /** The one least recently named comes first. */
  private readonly table = new Map<string, Candidate>();

  constructor(private readonly capacity: number) {}

  /** The one with the most votes, of those not audited yet. */
  get favourite(): string | undefined {
    let favourite: string | undefined;
    let most = -1;
    for (const [id, { votes, isAudited }] of this.table)
      if (!isAudited && votes >= most) [favourite, most] = [id, votes];
    return favourite;
  }

  vote(id: string): void {
    const candidate = this.table.get(id) ?? { votes: 0, isAudited: false };
    candidate.votes++;
    this.table.delete(id);
    this.table.set(id, candidate);
    const [stalest] = this.table.size > this.capacity ? this.table.keys() : [];
    if (stalest !== undefined) this.table.delete(stalest);
  }

  markAudited(id: string): void {
    const candidate = this.table.get(id);
    if (candidate) candidate.isAudited = true;
  }

  remove(id: string): void {
    this.table.delete(id);
  }

  /** What was no gain beside the old friends may be one beside the new. */
  reopen(): void {
    for (const candidate of this.table.values()) {
      candidate.votes = 0;
      candidate.isAudited = false;
    }
  }
}
