// Makes one node's data folder from a backup. That node is then a whole cluster by itself, under a new
// identity, so that no survivor of the old one can mix its history in. `tutti apply` adds the others.
import { NODE_ROLES, type ClusterConfig, type NodeConfig } from '../../core/cluster.js';
import { invariant, TuttiError } from '../../core/errors.js';
import type { Folder, Host } from '../../core/host.js';
import type { Tuning } from '../../core/tuning.js';
import { memberOf } from '../../machines/directory.js';
import { genesis } from '../../machines/founder/genesis.js';
import { Replica } from '../../machines/member/replica.js';
import { plannerFor } from '../../ordering/strategies.js';
import type { Piece } from '../../storage/backup.js';
import { identify } from '../../storage/identity.js';
import { decodeState, encodeState } from '../../storage/snapshot.js';
import { decodeValue, encodeValue, type Epoch } from '../../transport/value.js';

export interface Restoration {
  readonly host: Pick<Host, 'clock' | 'random'>;
  readonly config: ClusterConfig;
  readonly self: NodeConfig;
  readonly tuning: Tuning;
  /** It is blank. After a failure it is of no use. */
  readonly folder: Folder;
}

export function checkRestorable(config: ClusterConfig, self: NodeConfig): void {
  if (config.durability === 'memory') {
    throw new TuttiError(
      'INVALID_ARGUMENT',
      'a backup is restored to a disk, and the file says durability: memory.',
    );
  }
  if (!self.roles.includes('acceptor')) {
    throw new TuttiError(
      'INVALID_ARGUMENT',
      `a backup is restored to an acceptor, and node "${self.id}" is none.`,
    );
  }
}

/** Tells the last position. */
export async function restore(
  restoration: Restoration,
  pieces: AsyncIterable<Piece>,
): Promise<number> {
  const { host, self, tuning, folder } = restoration;
  const folderId = await identify(folder, self.id, host.random);
  const alone = { ...foundedAlone(restoration, folderId), cluster: host.random.id() };
  let failure: TuttiError | undefined;
  const fail = (error: TuttiError): void => void (failure ??= error);
  const open = async (): Promise<Replica> => {
    const opened = new Replica(self.id, { folder, folderId, clock: host.clock, tuning, fail });
    await opened.recover();
    return opened;
  };

  let replica = await open();
  try {
    for await (const { state, entry } of pieces) {
      if (state) {
        const { epoch, ...rest } = decodeState(state);
        replica.install(encodeState({ ...rest, epoch: adopted(epoch, alone) }));
        await replica.close();
        replica = await open();
      } else if (entry) await append(replica, adopted(entry, alone));
      if (failure) throw failure;
    }
    await append(replica, encodeValue({ epoch: nextEpoch(replica, alone, host.clock.date()) }));
    replica.takeSnapshot();
  } finally {
    await replica.close();
  }
  if (failure) throw failure;
  return replica.ledger.position;
}

/**
 * An old epoch, as if this node had been alone in it. The others copy these, and must not take the
 * nodes of that time, or themselves, for members.
 */
function adopted(value: Uint8Array, { cluster, participants, roster }: Epoch): Uint8Array {
  const { epoch } = decodeValue(value);
  if (!epoch) return value;
  return encodeValue({ epoch: { ...epoch, cluster, durability: 'fsync', participants, roster } });
}

async function append(replica: Replica, value: Uint8Array): Promise<void> {
  const { archive, journal, log } = replica;
  replica.deliver({ index: log.length + 1, value });
  if (archive.fullness >= 1 && replica.isLinedUp) replica.takeSnapshot();
  if (journal.isCongested) await journal.flush();
}

/** The first epoch that this node would found, were it the whole cluster. */
function foundedAlone({ config: file, self, tuning }: Restoration, folderId: string): Epoch {
  const alone = { ...self, roles: NODE_ROLES };
  const ordering = { ...file.ordering, strategy: 'consensus' } as const;
  const config = { ...file, nodes: [alone], ordering };
  const epoch = genesis(
    { config, tuning, planner: plannerFor(config) },
    new Map([[self.id, folderId]]),
  );
  return { ...epoch, roster: { since: 1, members: [memberOf(alone)] } };
}

function nextEpoch(replica: Replica, alone: Epoch, date: number): Epoch {
  const { strategy, options, dissemination, layout } = alone;
  const last = replica.epoch?.record;
  invariant(last, 'a backup has an epoch');
  return {
    ...last,
    number: last.number + 1,
    index: replica.log.length + 1,
    ends: replica.settledSlots(),
    strategy,
    options,
    dissemination,
    layout,
    carried: [],
    restoredAt: Math.max(date, (last.restoredAt ?? 0) + 1),
  };
}
