/**
 * Which process is a peer: the one that answers at its endpoint. A frame from another run of that id
 * means a restart that is not yet noticed, or an id that was started twice. The next welcome tells.
 */
export class Incumbent {
  private run: number | undefined;
  private claimant: number | undefined;
  private double: number | undefined;

  noteWelcome(run: number): void {
    const other = this.claimant ?? this.double;
    this.double = other === run ? undefined : other;
    this.run = run;
    this.claimant = undefined;
  }

  judge(run: number): 'incumbent' | 'claimant' | 'double' {
    if (run === (this.run ?? run)) return 'incumbent';
    this.claimant = run;
    return run === this.double ? 'double' : 'claimant';
  }
}
