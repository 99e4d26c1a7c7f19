import { setup } from 'xstate';
import { DISSEMINATION_NAMES, type DisseminationName } from '../../../core/cluster.js';
import { KiB, MiB } from '../../../core/limits.js';
import { sendParcels } from '../../../dissemination/common/pulls.js';
import type { GroupInput } from '../../../dissemination/contract.js';
import { disseminationNamed } from '../../../dissemination/strategies.js';
import type { EventOf } from '../../../machines/events.js';
import type { Dice } from '../../../sim/dice.js';
import { clustered, INTERNET, siteOf } from '../../../sim/overlay/terrain.js';
import { OverlayWorld } from '../../../sim/overlay/world.js';
import { measureRepairs, type RepairResult } from '../../../sim/repairs.js';
import { mean } from '../statistics.js';
import { inTurn, type Run } from '../study.js';

export const WORK = {
  entries: 20,
  pauseMs: 100,
  entryBytes: KiB,
  acceptors: 3,
  /** 1 Gbit/s. */
  bandwidth: { bytesPerMs: 125_000, bufferBytes: 64 * MiB },
  warmUpMs: 20_000,
  drainMs: 4000,
};

export const LOSS = 0.01;

export interface Cost {
  readonly name: DisseminationName;
  readonly members: number;
  readonly delivered: number;
  readonly medianMs: number;
  readonly slowMs: number;
  /** For each entry: the copies that a member is sent, and the most that any node sends. */
  readonly copies: number;
  readonly mostCopies: number;
  /** The most that any node sends for each entry, with all its other traffic meanwhile. */
  readonly mostBytes: number;
}

export interface Repairs {
  readonly name: DisseminationName;
  readonly fair: RepairResult;
  readonly lossy: RepairResult;
  readonly alone: RepairResult;
}

export interface Results {
  readonly costs: readonly Cost[];
  readonly repairs: readonly Repairs[];
  readonly wholeNodes: { readonly nodes: number; readonly messages: number };
}

/** `direct` has no chart in the product. This is what it does. */
const direct = setup({
  types: {
    context: {} as GroupInput,
    input: {} as GroupInput,
    events: {} as EventOf<'publish' | 'spread.parcels'>,
  },
}).createMachine({
  context: ({ input }) => input,
  on: {
    publish: {
      actions({ context: { group }, event }) {
        const members = group.roll.ids.filter((id) => !group.acceptors.includes(id));
        sendParcels(group, members, event.parcels);
      },
    },
    'spread.parcels': {
      actions({ context: { group }, event }) {
        for (const parcel of event.parcels) group.deliver(parcel, event.from);
      },
    },
  },
});

function costTrial(name: DisseminationName, members: number, dice: Dice, warmUpMs: number): Cost {
  const { entries, acceptors, bandwidth } = WORK;
  const world = new OverlayWorld(dice, {
    charts: disseminationNamed(name)?.charts ?? [direct],
    members,
    acceptors,
    describe: (member) => ({ domain: `site-${siteOf(member, INTERNET)}` }),
    terrain: clustered(dice.fork(), members),
    parcelBytes: WORK.entryBytes,
  });
  world.start();
  world.runFor(warmUpMs);
  world.network.conditions = { ...world.network.conditions, bandwidth };
  world.resetCounts();
  for (let sent = 0; sent < entries; sent++) {
    world.publish();
    world.runFor(WORK.pauseMs);
  }
  world.runFor(WORK.drainMs);

  const { share, delaysMs } = world.outcome();
  const all = [...world.up.values()];
  const most = (values: number[]): number => values.reduce((a, b) => Math.max(a, b)) / entries;
  return {
    name,
    members,
    delivered: share,
    medianMs: delaysMs[Math.floor(0.5 * delaysMs.length)] ?? 0,
    slowMs: delaysMs[Math.floor(0.99 * delaysMs.length)] ?? 0,
    copies:
      mean(
        all.flatMap(({ self, copies }) => (world.acceptors.includes(self) ? [] : copies.received)),
      ) / entries,
    mostCopies: most(all.map(({ copies }) => copies.sent)),
    mostBytes: most(all.map(({ load }) => load.bytesSent)),
  };
}

export async function measure(run: Run): Promise<Results> {
  const sizes = run.isQuick ? [6, 12] : [100, 1000, 10_000];
  const settings = sizes.flatMap((members) =>
    DISSEMINATION_NAMES.map((name) => ({ name, members })),
  );
  const warmUpMs = run.isQuick ? 3000 : WORK.warmUpMs;
  const costs = await inTurn(settings, ({ name, members }) =>
    run.trial(`${name} among ${members}`, (dice) =>
      Promise.resolve(costTrial(name, members, dice, warmUpMs)),
    ),
  );

  const wholeNodes = run.isQuick ? { nodes: 6, messages: 2 } : { nodes: 30, messages: 200 };
  const names = run.isQuick ? DISSEMINATION_NAMES.slice(0, 1) : DISSEMINATION_NAMES;
  const repairs = await inTurn(names, async (name) => {
    const trial = (loss: number, repair: boolean): Promise<RepairResult> =>
      run.trial(`${name} on whole nodes, loss ${loss}, repair ${String(repair)}`, (dice) =>
        measureRepairs(dice.integer(1, 1e9), { ...wholeNodes, dissemination: name, loss, repair }),
      );
    return {
      name,
      fair: await trial(0, true),
      lossy: await trial(LOSS, true),
      alone: await trial(LOSS, false),
    };
  });
  return { costs, repairs, wholeNodes };
}
