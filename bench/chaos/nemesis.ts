import { join } from 'node:path';
import { isLeaderless } from '../../cli/leaders.js';
import type { Dice } from '../../sim/dice.js';
import { cutOneLink, cutOneWay, describeCut, loseEverywhere, separate } from './cuts.js';
import { damage, wipe } from './disk.js';
import { Deck, someOf } from './draws.js';
import { impose, lift, type Cut } from './firewall.js';
import type { Nodes } from './nodes.js';
import type { Observer } from './observer.js';
import { NETWORK_FAULTS, NODE_FAULTS, type Fault, type Host, type Plan } from './plan.js';
import type { Watch } from './watch.js';

/** From well below the election timeout to several times it. */
const FAULT_MS = [100, 4000] as const;
/** A start takes a while too. */
const DOWN_MS = [0, 2000] as const;
const REST_MS = [0, 1000] as const;
/** How many faults a storm takes from each list. */
const STORM_SIZES = [1, 1, 2, 3];

const NEED_A_LEADER: readonly Fault[] = ['kill-leader', 'pause-leader', 'isolate-leader'];

/** Applies faults, and undoes each after a while. A start is all that a node gets for its disk. */
export class Nemesis {
  readonly counts: Partial<Record<Fault, number>> = {};
  droppedPackets = 0;
  /** The last node that lost its data. */
  private bereft: Host | undefined;
  private endsAt = 0;

  constructor(
    private readonly plan: Plan,
    private readonly nodes: Nodes,
    private readonly observer: Observer,
    private readonly watch: Watch,
  ) {}

  /**
   * Brings storms until the time is up. After each, the network is whole and every node runs, and
   * `calm` is awaited: a cluster that is stuck must not be rescued by the next kill.
   */
  async run(dice: Dice, calm: () => Promise<void>): Promise<void> {
    this.endsAt = performance.now() + 1000 * this.plan.seconds;
    const decks = [NODE_FAULTS, NETWORK_FAULTS].map((faults) => {
      return new Deck(this.possible(faults), dice.fork());
    });
    while (this.leftMs > 0) {
      const hands = decks.map((deck) => deck.deal(dice.pick(STORM_SIZES)));
      await Promise.all(hands.map((faults) => this.applyInTurn(faults, dice.fork())));
      await calm();
    }
  }

  private get leftMs(): number {
    return Math.max(0, this.endsAt - performance.now());
  }

  private possible(faults: readonly Fault[]): Fault[] {
    const impossible = isLeaderless(this.plan.strategy) ? NEED_A_LEADER : [];
    return faults.filter(
      (fault) => this.plan.faults.includes(fault) && !impossible.includes(fault),
    );
  }

  private async applyInTurn(faults: readonly Fault[], dice: Dice): Promise<void> {
    for (const fault of faults) {
      await this.hold(REST_MS, dice);
      // Dice of its own, so that what the cluster does cannot shift the later faults.
      if (this.leftMs > 0) await this.apply(fault, dice.fork());
    }
  }

  private async apply(fault: Fault, dice: Dice): Promise<void> {
    const { hosts } = this.plan;
    const victims = await this.victimsOf(fault, dice);
    if (this.leftMs === 0) return;
    this.counts[fault] = (this.counts[fault] ?? 0) + 1;
    switch (fault) {
      case 'kill':
      case 'kill-leader':
      case 'kill-all':
      case 'wipe':
      case 'damage':
        return this.takeDown(fault, victims, dice);
      case 'pause':
      case 'pause-leader':
        return this.pause(fault, victims, dice);
      case 'partition':
      case 'isolate-leader':
        return this.cut(fault, separate(victims, hosts, dice), dice);
      case 'one-way':
        return this.cut(fault, cutOneWay(victims, hosts, dice), dice);
      case 'one-link':
        return this.cut(fault, cutOneLink(hosts, dice), dice);
      case 'loss':
        return this.cut(fault, loseEverywhere(hosts, dice), dice);
    }
  }

  /** Waits until the cluster is ready for that fault, or the time is up. */
  private async victimsOf(fault: Fault, dice: Dice): Promise<readonly Host[]> {
    const { nodes } = this.plan.hosts;
    if (fault === 'kill-all') return nodes;
    if (NEED_A_LEADER.includes(fault)) {
      let leader: string | undefined;
      await this.until('a leader', async () => {
        leader = await this.observer.leader();
        return leader !== undefined;
      });
      return nodes.filter(({ id }) => id === leader);
    }
    if (fault === 'wipe' || fault === 'damage') {
      const { bereft } = this;
      if (bereft)
        await this.until(`${bereft.id} to vote`, () => this.observer.areWhole([bereft.id]));
      this.bereft = dice.pick(nodes);
      return [this.bereft];
    }
    return someOf(nodes, dice);
  }

  private async takeDown(fault: Fault, victims: readonly Host[], dice: Dice): Promise<void> {
    this.watch.tell(`${fault}: killing ${names(victims)}`);
    await this.nodes.kill(victims);
    if (fault === 'wipe' || fault === 'damage') {
      const spoil = fault === 'wipe' ? wipe : damage;
      for (const { id } of victims) {
        this.watch.tell(`${fault}: on ${id}, ${await spoil(join(this.plan.dataDir, id), dice)}`);
      }
    }
    await this.hold(DOWN_MS, dice);
    await this.nodes.start(victims);
    this.watch.tell(`${fault}: started ${names(victims)}`);
  }

  private async pause(fault: Fault, victims: readonly Host[], dice: Dice): Promise<void> {
    this.watch.tell(`${fault}: freezing ${names(victims)}`);
    this.nodes.signal(victims, 'SIGSTOP');
    await this.hold(FAULT_MS, dice);
    this.nodes.signal(victims, 'SIGCONT');
    this.watch.tell(`${fault}: resumed ${names(victims)}`);
  }

  private async cut(fault: Fault, cuts: readonly Cut[], dice: Dice): Promise<void> {
    await Promise.all(cuts.map(impose));
    this.watch.tell(`${fault}: ${cuts.map(describeCut).join('; ')}`);
    await this.hold(FAULT_MS, dice);
    const counts = await Promise.all(cuts.map(({ to }) => lift(to)));
    const dropped = counts.reduce((sum, count) => sum + count, 0);
    this.droppedPackets += dropped;
    this.watch.tell(`${fault}: healed, having dropped ${dropped} packets`);
  }

  private hold([leastMs, mostMs]: readonly [number, number], dice: Dice): Promise<void> {
    return this.watch.sleep(Math.min(dice.between(leastMs, mostMs), this.leftMs));
  }

  private until(what: string, condition: () => Promise<boolean>): Promise<void> {
    return this.watch.until(what, () => this.leftMs === 0 || condition());
  }
}

function names(hosts: readonly Host[]): string {
  return hosts.map(({ id }) => id).join(', ');
}
