import type { Network } from '../../core/host.js';
import type { Keyring } from '../keys/keyring.js';
import { resolveWithSystem, type Resolver } from './addresses.js';
import { ReconnectingLink } from './link.js';
import { RouterListener } from './listener.js';

export interface NetworkOptions {
  /** With it, every connection is under CURVE. */
  readonly keyring?: Keyring;
  readonly resolver?: Resolver;
}

/**
 * The real network: a ROUTER for each listener, a DEALER for each connection that a link makes, and
 * one ZeroMQ part a frame. An empty frame is dropped, as is one above `MAX_FRAME_BYTES`.
 */
export function createZeromqNetwork({
  keyring,
  resolver = resolveWithSystem,
}: NetworkOptions = {}): Network {
  return {
    listen: (endpoint, receive, left, entrance) =>
      RouterListener.listen({ endpoint, receive, left, entrance, resolver, keyring }),
    dial: (endpoint, handlers, node = '') =>
      new ReconnectingLink({ endpoint, handlers, node, resolver, keyring }),
  };
}
