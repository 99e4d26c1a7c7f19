import type { ClusterConfig } from '../core/cluster.js';
import { invariant, TuttiError } from '../core/errors.js';
import type { Folder, Host } from '../core/host.js';
import type { Logger } from '../core/logger.js';
import type { Tuning } from '../core/tuning.js';
import type { Provenance } from '../machines/context.js';
import { Directory } from '../machines/directory.js';
import { majorityOf } from '../machines/epoch.js';
import type { EventOf } from '../machines/events.js';
import { listedAcceptors } from '../machines/founder/genesis.js';
import { Replica } from '../machines/member/replica.js';
import { noteOutgrowth } from '../machines/member/topics.js';
import { Sightings } from '../machines/notary/sightings.js';
import { finishSettingAside, setAside, setsAside } from '../storage/aside.js';
import { diskFailure, isDamage } from '../storage/errors.js';
import { identify, IDENTITY_NAME } from '../storage/identity.js';
import { memoryFolder } from '../storage/memory-folder.js';
import type { Affiliation, Mileage } from '../transport/frame.js';

/** How many lost clusters a node without a disk remembers, so as not to rejoin one. */
const ABANDONED_CLUSTERS = 16;

/** A disk that has lost data this often is not given more. */
const MAX_SETS_ASIDE = 3;

/** Why a node loads its state. */
export type Origin =
  { type: 'stored' } | EventOf<'clusterLost' | 'snapshotFetched' | 'foundStale' | 'outgrown'>;

interface StoreOptions {
  readonly host: Host;
  readonly config: ClusterConfig;
  readonly id: string;
  readonly tuning: Tuning;
  readonly logger: Logger;
  readonly fail: (error: TuttiError) => void;
  readonly setAside?: () => void;
}

/** A node's data folder, the replica loaded from it, and so the cluster that it belongs to. */
export class Store implements Affiliation {
  readonly name: string;
  provenance: Provenance = { isNew: true, startAddress: 0, hasLostData: false };
  private folder: Folder | undefined;
  private replica: Replica | undefined;
  private seen: Sightings | undefined;
  private abandoned: string[] = [];
  private lastDirectory: Directory;

  constructor(private readonly options: StoreOptions) {
    this.name = options.config.name;
    this.lastDirectory = new Directory(options.config, undefined);
  }

  get directory(): Directory {
    return (this.lastDirectory = this.lastDirectory.following(this.replica?.epoch?.record));
  }

  identity(): string | undefined {
    return this.replica?.epoch?.record.cluster;
  }

  admits(cluster: string): boolean {
    return cluster === (this.identity() ?? cluster) && !this.abandoned.includes(cluster);
  }

  mileage(run: number): Mileage | undefined {
    const { replica } = this;
    return replica && { folder: replica.folderId, run, address: replica.journal.durable };
  }

  /** For a replica that has just been loaded. They are stored before the next is. */
  sightings(replica: Replica): Sightings {
    return (this.seen = new Sightings(replica));
  }

  async claim(): Promise<void> {
    const { host, config, id } = this.options;
    const isOnDisk = config.durability === 'fsync';
    this.folder = isOnDisk ? await host.disk.claim(`${config.dataDir}/${id}`) : memoryFolder();
  }

  async load(origin: Origin): Promise<Replica> {
    if (origin.type === 'clusterLost') this.abandon();
    const isDisposable = this.options.config.durability === 'memory';
    if (origin.type === 'outgrown' && isDisposable) this.folder = memoryFolder();
    const { folder } = this;
    invariant(folder, 'the folder is claimed before it is read');
    this.seen?.store();
    if (origin.type === 'snapshotFetched') this.replica?.install(origin.state);
    await this.replica?.close();
    try {
      await finishSettingAside(folder);
      if (origin.type === 'outgrown' && !isDisposable) await this.outgrow(folder);
      if (origin.type === 'foundStale')
        await this.discard(folder, `the data in ${folder.path} ${origin.flaw}.`);
      const replica = await this.open(folder).catch(async (error: unknown) => {
        if (!isDamage(error)) throw error;
        await this.discard(folder, error.message);
        return this.open(folder);
      });
      if (origin.type === 'outgrown') noteOutgrowth(replica, origin);
      return replica;
    } catch (error) {
      throw diskFailure(folder.path, error);
    }
  }

  async close(): Promise<void> {
    try {
      await this.replica?.close();
    } finally {
      await this.folder?.close();
    }
  }

  /** Drops the log of a cluster without disks, for good. */
  private abandon(): void {
    invariant(this.options.config.durability === 'memory', 'data on a disk is never dropped');
    this.abandoned = [...this.abandoned, this.identity() ?? ''].slice(-ABANDONED_CLUSTERS);
    this.folder = memoryFolder();
  }

  private async open(folder: Folder): Promise<Replica> {
    const { host, config, id, tuning, logger, fail } = this.options;
    const isNew = !(await folder.list()).includes(IDENTITY_NAME);
    const folderId = await identify(folder, id, host.random);
    const { retention } = config;
    const replica = new Replica(id, {
      folder,
      folderId,
      clock: host.clock,
      tuning,
      fail,
      retention,
    });
    const tornBytes = await replica.recover().catch(async (error: unknown) => {
      await replica.close();
      throw error;
    });
    if (tornBytes > 0)
      logger.warn(`Dropped ${tornBytes} bytes of a write that a crash cut short before its sync.`);
    if (folderId !== this.replica?.folderId) {
      const hasLostData = (await setsAside(folder)).length > 0;
      this.provenance = { isNew, startAddress: replica.journal.end, hasLostData };
    }
    return (this.replica = replica);
  }

  /** The files are kept, since the peers' retention may have dropped some of their messages. */
  private async outgrow(folder: Folder): Promise<void> {
    const reason = 'the node needs more than the topics that it has kept.';
    const prefix = await setAside(folder, reason, 'topics');
    this.options.logger.warn(
      `Copying the log anew, as ${reason} The old files are kept as "${prefix}.*", and can go once this node has caught up.`,
    );
  }

  /** The node goes on as a wiped one, if the others can do without it until it is back. */
  private async discard(folder: Folder, problem: string): Promise<void> {
    const { id, logger } = this.options;
    const refusal = (why: string): TuttiError =>
      new TuttiError('DATA_DAMAGED', `${problem} ${why}`);
    const acceptors = listedAcceptors(this.directory.config);
    if (acceptors.filter((each) => each !== id).length < majorityOf(acceptors.length)) {
      throw refusal(
        'The other acceptors are no majority, so they cannot repair it; restore a backup.',
      );
    }
    if ((await setsAside(folder)).length >= MAX_SETS_ASIDE) {
      throw refusal(
        `It has been repaired ${MAX_SETS_ASIDE} times. Check the disk, and remove the files "aside-*" to allow another.`,
      );
    }
    const prefix = await setAside(folder, problem);
    this.options.setAside?.();
    logger.warn(
      `Starting over, as ${problem} The old files are kept as "${prefix}.*", and can go once this node has caught up.`,
    );
  }
}
