import type { ClusterConfig } from '../core/cluster.js';
import { invariant, type TuttiError } from '../core/errors.js';
import type { Folder, Host } from '../core/host.js';
import type { Logger } from '../core/logger.js';
import type { Tuning } from '../core/tuning.js';
import { Directory } from '../machines/directory.js';
import { Replica } from '../machines/member/replica.js';
import { diskFailure } from '../storage/errors.js';
import { identify } from '../storage/identity.js';
import { memoryFolder } from '../storage/memory-folder.js';
import type { Affiliation } from '../transport/frame.js';

/** How many lost clusters a node without a disk remembers, so as not to rejoin one. */
const ABANDONED_CLUSTERS = 16;

interface StoreOptions {
  readonly host: Host;
  readonly config: ClusterConfig;
  readonly id: string;
  readonly tuning: Tuning;
  readonly logger: Logger;
  readonly fail: (error: TuttiError) => void;
}

/** A node's data folder, the replica loaded from it, and so the cluster that it belongs to. */
export class Store implements Affiliation {
  readonly name: string;
  private folder: Folder | undefined;
  private replica: Replica | undefined;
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

  async claim(): Promise<void> {
    const { host, config, id } = this.options;
    const isOnDisk = config.durability === 'fsync';
    this.folder = isOnDisk ? await host.disk.claim(`${config.dataDir}/${id}`) : memoryFolder();
  }

  /** Drops the log of a cluster without disks, for good. */
  abandon(): void {
    invariant(this.options.config.durability === 'memory', 'data on a disk is never dropped');
    this.abandoned = [...this.abandoned, this.identity() ?? ''].slice(-ABANDONED_CLUSTERS);
    this.folder = memoryFolder();
  }

  /** Given a peer's snapshot, it first puts that in place of the log. */
  async load(snapshot?: Uint8Array): Promise<Replica> {
    const { host, config, id, tuning, logger, fail } = this.options;
    const { folder } = this;
    invariant(folder, 'the folder is claimed before it is read');
    if (snapshot) this.replica?.install(snapshot);
    await this.replica?.close();
    try {
      const folderId = await identify(folder, id, host.random);
      const replica = new Replica(id, {
        folder,
        folderId,
        clock: host.clock,
        tuning,
        fail,
        retention: config.retention,
      });
      const tornBytes = await replica.recover();
      if (tornBytes > 0) {
        logger.warn(
          `Dropped ${tornBytes} bytes of a write that a crash cut short before its sync.`,
        );
      }
      this.replica = replica;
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
}
