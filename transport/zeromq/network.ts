import type { Network } from '../../core/host.js';
import { resolveWithSystem, type Resolver } from './addresses.js';
import { dial } from './link.js';
import { listen } from './listener.js';

/**
 * The real network: a ROUTER for each listener, a DEALER for each connection that a link makes, and
 * one ZeroMQ part a frame. An empty frame is dropped, as is one above `MAX_FRAME_BYTES`.
 */
export function createZeromqNetwork(resolver: Resolver = resolveWithSystem): Network {
  return {
    listen: (endpoint, receive, left) => listen(endpoint, receive, resolver, left),
    dial: (endpoint, handlers) => dial(endpoint, handlers, resolver),
  };
}
