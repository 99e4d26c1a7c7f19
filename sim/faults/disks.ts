import { addressOf, HEADER_BYTES, nameAt } from '../../storage/segment.js';
import type { Dice } from '../dice.js';
import type { SimDisk } from '../disk.js';
import { usedSize } from '../file.js';
import type { IsMended } from './allowance.js';
import { takeDown } from './processes.js';
import { startAgain, type Inflict, type Scene } from './scene.js';

const LIVE_FILE = /^(identity|\d+\.(log|snapshot|mended))$/;

/** A node that meets the failure must stop by itself. It is started again, perhaps too soon. */
function failing(kind: 'full' | 'sync'): Inflict {
  return (scene, id) => {
    const { cluster, dice, troubles } = scene;
    const { scheduler, trace } = cluster.world;
    const disk = cluster.world.diskOf(id);
    if (cluster.config.durability === 'memory' || disk.failure) return false;
    const met = (): void => {
      const node = cluster.node(id);
      if (troubles.underway.has(node)) return;
      troubles.underway.add(node);
      void node.ended.then(() => node.process.kill(false));
      node.process.onDeath(() => {
        scheduler.after(dice.between(0, 500), () => {
          troubles.underway.delete(node);
          startAgain(scene, id);
        });
      });
    };
    trace.tell(id, kind === 'full' ? 'has a full disk' : 'has a disk that fails to sync');
    disk.failure = { kind, met };
    troubles.later(() => (disk.failure = undefined));
    return true;
  };
}

/** As an operator would, so that a node may be repaired any number of times in one run. */
export function clearAside(disk: SimDisk): boolean {
  const names = [...disk.files.keys()];
  if (names.some((name) => name.includes('.pending'))) return false;
  disk.remove((name) => name.startsWith('aside-'));
  return true;
}

/** Damage to the very write that is being synced cannot be told from a torn one. */
function isBetweenWrites({ cluster }: Scene, id: string): boolean {
  if (!cluster.isRunning(id)) return true;
  const replica = cluster.node(id).context?.replica;
  return replica?.journal.busyForMs === 0 && !replica.archive.isBusy;
}

function spoil(dice: Dice, disk: SimDisk, name: string): string {
  const file = disk.files.get(name);
  const how = dice.pick(['flips', 'flips', 'flips', 'truncates', 'loses'] as const);
  if (!file || how === 'loses') {
    disk.remove((each) => each === name);
    return `loses ${name}`;
  }
  const size = Math.max(usedSize(file.bytes), Math.min(file.seen.size, HEADER_BYTES));
  // Most of a segment's header is padding.
  const isInRecords = !name.endsWith('.snapshot') && size > HEADER_BYTES && dice.chance(0.9);
  const offset = dice.integer(isInRecords ? HEADER_BYTES : 0, size - 1);
  const bytes = file.seen.read(offset, 1).map((byte) => byte ^ (1 << dice.integer(0, 7)));
  file.tamper(how === 'flips' ? { offset, bytes } : { size: offset });
  return `${how} ${name} at byte ${offset}`;
}

/** The folder is another by now, or the segment has been dropped or replaced by a copy. */
function mendedTest(disk: SimDisk, name: string, folderId: string | undefined): IsMended {
  const before = disk.files;
  const address = name.endsWith('.snapshot') ? undefined : addressOf(name);
  return ({ folderId: present, archive }) => {
    if (present !== folderId) return true;
    if (address === undefined || archive.isBusy) return false;
    const cut = archive.cuts.findLast(({ base }) => base <= address);
    const copy = nameAt(cut?.base ?? 0, 'mended');
    return !cut || disk.files.get(copy) !== before.get(copy);
  };
}

export function folderIdOn({ files }: Pick<SimDisk, 'files'>): string | undefined {
  return /\nfolder (.*)\n/.exec(Buffer.from(files.get('identity')?.bytes ?? []).toString())?.[1];
}

export const DISK_FAULTS = {
  wipe: (scene, id) => takeDown(scene, id, 'wipe'),

  slowDisk({ cluster, dice, troubles }, id) {
    const disk = cluster.world.diskOf(id);
    disk.syncMs = dice.pick([10, 60, 400]);
    cluster.world.trace.tell(id, `takes ${disk.syncMs} ms to sync`);
    troubles.later(() => (disk.syncMs = 1), 2);
    return true;
  },

  hungDisk({ cluster, troubles }, id) {
    cluster.world.trace.tell(id, 'has a disk that hangs');
    troubles.later(cluster.world.diskOf(id).hang(), 2);
    return true;
  },

  fullDisk: failing('full'),

  failedSync: failing('sync'),

  /** A flipped bit, or a file that is cut short or gone. The node may well be running. */
  damage(scene, id) {
    const { cluster, dice, allowance } = scene;
    const disk = cluster.world.diskOf(id);
    const folderId = folderIdOn(disk);
    const isAllowed = allowance.mayLoseData(id) && !allowance.isDamaged(id);
    if (!folderId || !isAllowed || !isBetweenWrites(scene, id) || !clearAside(disk)) return false;
    const names = [...disk.files.keys()].filter((name) => LIVE_FILE.test(name));
    const name = dice.pick([...names, ...names.filter((each) => each.endsWith('.log'))]);
    allowance.noteLoss(id, mendedTest(disk, name, folderId));
    cluster.world.trace.tell(id, spoil(dice, disk, name));
    if (dice.chance(0.6)) takeDown(scene, id, 'kill');
    return true;
  },
} satisfies Record<string, Inflict>;
