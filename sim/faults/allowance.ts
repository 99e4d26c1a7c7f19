import { majorityOf } from '../../machines/epoch.js';
import { listedAcceptors } from '../../machines/founder/genesis.js';
import type { Replica } from '../../machines/member/replica.js';
import type { SimCluster } from '../cluster.js';
import type { Operator } from '../operator.js';

/** Whether a node that runs on this replica is rid of some damage. */
export type IsMended = (replica: Replica) => boolean;

/** The fault model: once the cluster has formed, a minority may be without its data at a time. */
export class Allowance {
  hasFormed = false;
  /** How often each node has been given cause to set its data aside. */
  readonly spoilings = new Map<string, number>();
  /** Nodes whose disks do not yet hold an epoch that names them. */
  private readonly unproven: Set<string>;
  private readonly damaged = new Map<string, IsMended>();

  constructor(
    private readonly cluster: SimCluster,
    private readonly operator: Operator | undefined,
  ) {
    this.unproven = new Set(this.acceptors);
  }

  private get acceptors(): string[] {
    return listedAcceptors(this.cluster.config);
  }

  mayLoseData(id: string): boolean {
    const { acceptors } = this;
    if (this.operator?.isBusy) return false;
    const without = acceptors.filter((each) => each === id || this.unproven.has(each));
    return this.hasFormed && acceptors.length - without.length >= majorityOf(acceptors.length);
  }

  /** Damage may lie unnoticed, and cost a vote much later. */
  get hasDamage(): boolean {
    return this.damaged.size > 0;
  }

  isDamaged(id: string): boolean {
    return this.damaged.has(id);
  }

  noteLoss(id: string, isMended?: IsMended): void {
    if (this.acceptors.includes(id)) this.unproven.add(id);
    if (!isMended) return;
    this.damaged.set(id, isMended);
    this.spoilings.set(id, (this.spoilings.get(id) ?? 0) + 1);
  }

  review(): void {
    for (const { self, context, process } of this.cluster.running) {
      if (!context?.run.isVouchedFor) continue;
      const { replica } = context;
      if (this.damaged.get(self.id)?.(replica) === false) continue;
      this.damaged.delete(self.id);
      // Its vote in an epoch from before a change of nodes proves nothing.
      const isCurrent = replica.epoch?.acceptors.join() === this.acceptors.join();
      if (!isCurrent || !replica.epoch?.votesHere || !this.unproven.has(self.id)) continue;
      replica.journal.whenDurable(() => {
        if (process.isAlive && !this.damaged.has(self.id)) this.unproven.delete(self.id);
        this.hasFormed ||= this.unproven.size === 0;
      });
    }
  }
}
