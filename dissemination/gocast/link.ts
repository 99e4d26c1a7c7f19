// What a GoCast node knows of one neighbour.
import type { EventOf } from '../../machines/events.js';

export type Status = EventOf<'gocast.request'>['status'];

export interface Link {
  readonly isNearby: boolean;
  roundTripMs: number;
  /** The last that the neighbour has said of itself. */
  status: Status;
}
