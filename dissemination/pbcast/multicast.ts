// "Bimodal Multicast", §4.1 and optimisation 7: sending along the spanning trees.
//
// The paper's remulticast is one IP packet. Over unicast it would cost a copy for every member, each
// time that any is asked twice. So only members that lacked the parcel pass a remulticast on.
import type { EventOf } from '../../machines/events.js';
import type { Parcel } from '../../transport/messages.js';
import { MulticastTree } from '../common/multicast-tree.js';
import type { Group } from '../contract.js';
import type { History } from './history.js';
import type { Settings } from './settings.js';

type Passing<Type extends 'pbcast.multicast' | 'pbcast.remulticast'> = Omit<EventOf<Type>, 'type'>;

export class Multicaster {
  constructor(
    private readonly group: Group,
    private readonly history: History,
    private readonly settings: Settings,
  ) {}

  /** One that was published before is being gossiped about already. */
  publish(parcel: Parcel): void {
    if (this.history.keep(parcel))
      this.relay({ parcel, tree: this.anyTree(), from: this.group.self });
  }

  relay({ parcel, tree, from }: Passing<'pbcast.multicast'>): void {
    const kept = this.history.get(parcel);
    if (kept) kept.isRelayed = true;
    this.group.send(this.onward(tree, from, false), { type: 'pbcast.multicast', parcel, tree });
  }

  /** Gives the number of copies sent. */
  remulticast(parcel: Parcel, isRegional: boolean): number {
    return this.relayAgain({ parcel, tree: this.anyTree(), isRegional, from: this.group.self });
  }

  relayAgain({ parcel, tree, isRegional, from }: Passing<'pbcast.remulticast'>): number {
    const onward = this.onward(tree, from, isRegional);
    this.group.send(onward, { type: 'pbcast.remulticast', parcel, tree, isRegional });
    return onward.length;
  }

  private anyTree(): number {
    return Math.floor(this.group.random.fraction() * this.settings.trees);
  }

  private onward(tree: number, from: string, isRegional: boolean): string[] {
    const { roll, self } = this.group;
    const links = new MulticastTree(roll, this.settings, tree);
    const neighbours = isRegional ? links.neighboursInDomainOf(self) : links.neighboursOf(self);
    return neighbours.filter((id) => id !== from);
  }
}
