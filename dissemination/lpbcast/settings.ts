// The parameters of "Lightweight Probabilistic Broadcast". A round lasts one heartbeat.

export interface Settings {
  /** F: to how many of its view a member gossips in a round. */
  readonly fanout: number;
  /** l: at least the fanout. */
  readonly viewSize: number;
  /** |subs|: the more that a gossip names, the less its sender's own word counts among them. */
  readonly hearsaySize: number;
  /** |events|: how many parcels may wait for the next round. */
  readonly outboxSize: number;
  /** In how many rounds a member gossips a parcel: one in §3, and no limit in §4 and §6. */
  readonly repetitions: number;
  /** LONG_AGO: a parcel so many indexes behind the latest is purged first, whatever its age. */
  readonly longAgo: number;
  readonly parcelPurging: 'age' | 'random';
  readonly memberPurging: 'frequency' | 'random';
  /**
   * For how many rounds a parcel is named in digests: longer than a rest, so that a resting member
   * speaks up meanwhile. With none, nothing is ever retrieved.
   */
  readonly digestRounds: number;
  /** Whether rounds slow down while there is nothing to tell. The paper's never do. */
  readonly rests: boolean;
}

export const DEFAULT_SETTINGS: Settings = {
  fanout: 3,
  viewSize: 20,
  hearsaySize: 4,
  outboxSize: 2048,
  repetitions: 1,
  longAgo: 4096,
  parcelPurging: 'age',
  memberPurging: 'frequency',
  digestRounds: 12,
  rests: true,
};
