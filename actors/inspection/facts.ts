import type { AnyActorRef, SnapshotFrom } from 'xstate';
import { FIRST_BROADCAST_STREAM } from '../../core/log.js';
import type { Vector } from '../../core/vector.js';
import type { NodeContext } from '../../machines/context.js';
import { overlayOf } from '../../machines/overlay.js';
import { votersFor } from '../../machines/voter/tally.js';
import { voter } from '../../machines/voter/voter.js';
import { TreeOverlay } from '../../membership/overlay.js';
import type { supervisor } from '../supervisor.js';
import { shortened } from './portrait.js';
import type { NodeFacts, RoleFacts, RoundVotes, TreePlace } from './records.js';

export type Supervision = SnapshotFrom<typeof supervisor>;

export function childOf({ children }: Supervision, role: string): AnyActorRef | undefined {
  return (children as Record<string, AnyActorRef | undefined>)[role];
}

export function factsOf(
  supervision: Supervision,
  guests: readonly RoleFacts[],
  actors: number,
): NodeFacts | null {
  const { node, roles, failures } = supervision.context;
  if (!node) return null;
  const { epoch, ledger, log } = node.replica;
  return {
    epoch: epoch?.number ?? 0,
    strategy: epoch?.record.strategy ?? null,
    leader: node.ordering.leader ?? null,
    duties: epoch?.roles ?? [],
    position: ledger.position,
    entries: log.length,
    roles: roles
      .map((role): RoleFacts => {
        const failure = failures[role.machine.id];
        return {
          name: role.machine.id,
          span: role.epoch ? 'epoch' : 'node',
          restarts: failure?.count ?? 0,
          lastFailure: failure ? shortened(failure.cause) : null,
        };
      })
      .concat(guests),
    actors,
    place: placeOf(node),
    round: roundOf(childOf(supervision, voter.id)),
  };
}

function placeOf(node: NodeContext): TreePlace | null {
  const overlay = overlayOf(node);
  if (!(overlay instanceof TreeOverlay)) return null;
  return { address: overlay.view.tree.addressOf(node.self) ?? [], rank: overlay.view.rank };
}

/** A round lasts milliseconds, so between rounds the one that ended last is shown. */
function roundOf(actor: AnyActorRef | undefined): RoundVotes | null {
  if (!actor) return null;
  const { rounds, epoch } = (actor.getSnapshot() as SnapshotFrom<typeof voter>).context;
  const { streams, voters } = epoch.record.layout;
  const shown = rounds.tally.count === 0 && rounds.ended ? rounds.ended : rounds;
  const named = (marks: Vector): string[] =>
    marks.map(
      ({ stream, slot }) => `${streams[stream - FIRST_BROADCAST_STREAM]?.node ?? '?'} #${slot}`,
    );
  return {
    number: shown.number,
    hasEnded: shown !== rounds,
    quorum: rounds.electorate.quorum,
    choices: shown.tally.choices.map((choice) => ({
      bundles: named(choice.marks).join(', '),
      voters: votersFor(choice, voters).map(({ node }) => node),
    })),
  };
}
