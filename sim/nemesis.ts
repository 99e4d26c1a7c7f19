import type { Timer } from '../core/host.js';
import { Allowance } from './faults/allowance.js';
import { AMBUSHES } from './faults/ambushes.js';
import { DISK_FAULTS } from './faults/disks.js';
import { FOLDER_FAULTS } from './faults/folders.js';
import { NETWORK_FAULTS } from './faults/network.js';
import { OPERATIONS } from './faults/operations.js';
import { PROCESS_FAULTS } from './faults/processes.js';
import type { Cast, Inflict, Scene } from './faults/scene.js';
import { Troubles } from './faults/troubles.js';
import { USER_FAULTS } from './faults/users.js';

const ACCIDENTS = {
  ...NETWORK_FAULTS,
  ...PROCESS_FAULTS,
  ...DISK_FAULTS,
  ...USER_FAULTS,
  ...AMBUSHES,
};
const ALL = { ...ACCIDENTS, ...FOLDER_FAULTS, ...OPERATIONS } satisfies Record<string, Inflict>;

export type Fault = keyof typeof ALL;

/** Those that any run may have. */
export const FAULTS = Object.keys({ ...ACCIDENTS, ...FOLDER_FAULTS }) as Fault[];

/** Brings faults down on a cluster, in a mix that the seed chooses, and then takes them all away. */
export class Nemesis {
  readonly counts = new Map<Fault, number>();
  private readonly scene: Scene;
  private readonly mix: readonly Fault[];
  private timer: Timer | undefined;

  constructor(cast: Cast) {
    const { cluster, operator, swapper } = cast;
    const dice = cluster.world.dice.fork();
    const troubles = new Troubles(cluster.world.scheduler, dice);
    this.scene = { ...cast, dice, troubles, allowance: new Allowance(cluster, operator) };
    // Leaving faults out of each run lets the others go deeper. Those of folders end all others.
    const weighted = FAULTS.flatMap((fault) =>
      Array<Fault>(dice.pick(fault in FOLDER_FAULTS ? [0, 0, 0, 1] : [0, 0, 1, 1, 3])).fill(fault),
    );
    const swaps = swapper ? (['apply', 'apply', 'apply', 'restartEdited'] as const) : [];
    const changes = operator
      ? ([...Array<Fault>(6).fill('changeNodes'), 'stop', 'stop'] as const)
      : [];
    this.mix = [...(weighted.length > 0 ? weighted : FAULTS), ...swaps, ...changes];
  }

  /** Once it has ended: whether all that it began has too. */
  get isAtRest(): boolean {
    const { troubles, operator } = this.scene;
    return troubles.underway.size === 0 && !troubles.needsCalm && operator?.isBusy !== true;
  }

  /** A sound folder that is set aside costs a vote, and may cost the cluster its majority. */
  falseAlarms(): string[] {
    const { cluster, allowance } = this.scene;
    return [...new Set(cluster.lives.map(({ self }) => self.id))]
      .filter((id) => cluster.timesLogged('Starting over', id) > (allowance.spoilings.get(id) ?? 0))
      .map((id) => `${id} set aside a data folder that was sound`);
  }

  /** Some damage shows only at the next start. */
  stillDamaged(): string[] {
    const { cluster, allowance } = this.scene;
    allowance.review();
    return cluster.ids.filter((id) => allowance.isDamaged(id));
  }

  begin(pauseMs: number): void {
    const { cluster, dice, allowance, troubles } = this.scene;
    this.timer = cluster.world.scheduler.after(dice.between(0, 2 * pauseMs), () => {
      allowance.review();
      const fault = dice.pick(this.mix);
      if (!troubles.needsCalm && ALL[fault](this.scene, this.victim()))
        this.counts.set(fault, (this.counts.get(fault) ?? 0) + 1);
      this.begin(pauseMs);
    });
  }

  end(): void {
    this.timer?.cancel();
    this.scene.troubles.isOver = true;
    this.scene.troubles.cureAll();
  }

  /** The leader is where faults do most harm, so it gets more than its share. */
  private victim(): string {
    const { cluster, dice } = this.scene;
    const { leader, ids } = cluster;
    return leader && dice.chance(0.4) ? leader.self.id : dice.pick(ids);
  }
}
