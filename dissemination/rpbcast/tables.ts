// "Reliable Multicast for Publish/Subscribe Systems", §4.3: a receiver's tables, and how a parcel or a
// heartbeat enters them.
import type { Parcel } from '../../transport/messages.js';
import { Sampler } from '../common/sampler.js';
import type { GroupInput } from '../contract.js';
import { Gaps } from './gaps.js';
import { Heartbeats, type Heartbeat } from './heartbeats.js';
import { Holdings } from './holdings.js';
import { sendDown, type Route } from './multicast.js';
import { Partners } from './partners.js';
import { Reports } from './reports.js';
import { settingsOf, type RpbcastInput, type Settings } from './settings.js';

export interface Tables extends GroupInput {
  readonly settings: Settings;
  readonly holdings: Holdings;
  readonly gaps: Gaps;
  readonly heartbeats: Heartbeats;
  readonly sampler: Sampler;
  readonly partners: Partners;
  readonly reports: Reports;
  /** When another sender's multicast last brought something. */
  readonly stream: { heardAt: number };
}

export function createTables(input: RpbcastInput): Tables {
  const { group } = input;
  const settings = settingsOf(input);
  const holdings = new Holdings(group);
  const sampler = new Sampler(group);
  return {
    group,
    settings,
    holdings,
    gaps: new Gaps(group, settings, (id) => holdings.hasSeen(id)),
    heartbeats: new Heartbeats(group),
    sampler,
    partners: new Partners(group, sampler, settings.bias),
    reports: new Reports(group, settings.roundMs),
    stream: { heardAt: -Infinity },
  };
}

export function takeParcel({ group, holdings, gaps }: Tables, parcel: Parcel, from: string): void {
  gaps.fill(parcel);
  if (holdings.keep(parcel)) group.deliver(parcel, from);
}

export function takeHeartbeats(
  { heartbeats, gaps }: Tables,
  beats: readonly Heartbeat[],
  from: string,
): void {
  let latest = 0;
  for (const beat of beats) if (heartbeats.note(beat)) latest = Math.max(latest, beat.index);
  if (latest > 0) gaps.learn(latest, from);
}

/** Keeps the parcels, and sends on those that have not been down a tree from here. */
export function takeMulticast(
  tables: Tables,
  route: Route,
  parcels: readonly Parcel[],
  from: string,
): void {
  const { group, holdings, sampler, stream } = tables;
  const { sender } = route;
  const fresh: Parcel[] = [];
  let index = 0;
  for (const parcel of parcels) {
    takeParcel(tables, parcel, from);
    if (holdings.claimRelay(parcel)) fresh.push(parcel);
    index = Math.max(index, parcel.index);
  }
  takeHeartbeats(tables, [{ sender, index }], from);
  if (fresh.length === 0) return;
  if (sender !== group.self) stream.heardAt = group.clock.now();
  sendDown(group, sampler, route, fresh);
}
