import type { Role } from '../machines/context.js';
import type { EpochView } from '../machines/epoch.js';
import type { Census } from '../machines/plan.js';
import type { PrecedenceRule } from '../machines/replication/precedence.js';
import { streamer } from '../machines/streamer/streamer.js';
import type { Layout } from '../transport/value.js';

/** A stream for each broadcaster that is up. */
export function streamsOf(census: Census): Layout['streams'] {
  return census.participants.flatMap(({ id, broadcaster }) => {
    const folder = census.folderOf(id);
    return broadcaster && folder !== undefined && census.isFit(id)
      ? [{ node: id, folder, bias: 0 }]
      : [];
  });
}

/** `precedence` is for an epoch in which each node has its own order. */
export function streamerOn(epoch: EpochView, precedence?: PrecedenceRule): Role[] {
  return epoch.broadcastsHere ? [{ machine: streamer, input: { precedence } }] : [];
}
