// The rules of the tree. GoCast's §2.3 asks for shortest paths from a root, and leaves out how.
//
// Here a node takes as its parent only a neighbour whose route is ahead of its own, and its own never
// falls back. So routes improve strictly towards the root, and parents form no loop. One that a restart
// brings about gets no new beats, and its nodes leave it as they would leave a dead parent.
import type { EventOf } from '../../machines/events.js';

export type Route = NonNullable<EventOf<'gocast.status'>['route']>;

/** What a relay adds to a path, so that paths over very short links still have few hops. */
const HOP_MS = 1;
/** A parent is left only for a path that is shorter by this share. */
const LOYALTY = 0.1;

export interface Offer {
  readonly peer: string;
  readonly route: Route;
  readonly roundTripMs: number;
}

/** Whether it has a later beat, or a root that prevails: by the later term, then the lower id. */
export function isNewer(route: Route, than: Route | undefined): boolean {
  if (!than) return true;
  if (route.term !== than.term) return route.term > than.term;
  return route.root === than.root ? route.beat > than.beat : route.root < than.root;
}

export function isAhead(route: Route, of: Route | undefined): boolean {
  if (!of || isNewer(route, of)) return true;
  return !isNewer(of, route) && route.distanceMs < of.distanceMs;
}

/** A route may be one beat behind, since that beat may be on its way. */
export function isCurrent(route: Route, newest: Route): boolean {
  return route.term === newest.term && route.root === newest.root && route.beat >= newest.beat - 1;
}

export function routeThrough({ route, roundTripMs }: Offer): Route {
  const { term, root, beat, distanceMs } = route;
  return { term, root, beat, distanceMs: distanceMs + roundTripMs / 2 + HOP_MS };
}

/** The shortest path that cannot lead back through this node. */
export function bestOffer(
  offers: readonly Offer[],
  own: Route | undefined,
  parent: string | undefined,
): Offer | undefined {
  const cost = (offer: Offer): number =>
    routeThrough(offer).distanceMs * (offer.peer === parent ? 1 - LOYALTY : 1);
  let best: Offer | undefined;
  for (const offer of offers) {
    const isSafe = offer.peer === parent || isAhead(offer.route, own);
    if (isSafe && (!best || cost(offer) < cost(best))) best = offer;
  }
  return best;
}
