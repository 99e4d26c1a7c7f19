/** How our ZeroMQ sockets are set up, and why. */
import { isIPv6 } from 'node:net';
import { Context, Dealer, Router } from 'zeromq';
import type { Endpoint } from '../../core/endpoint.js';
import { MAX_FRAME_BYTES } from '../../core/limits.js';
import type { KeyPair } from '../keys/curve.js';

/**
 * Frames queued toward one peer, beyond the kernel's buffers; more are dropped. ZeroMQ counts
 * frames and not bytes, so at a page a frame a stalled peer holds 256 MiB. It returns credit half a
 * mark at a time, so a peer that keeps up always has room for a burst of 128.
 */
export const SEND_QUEUE_FRAMES = 256;

/** Frames read ahead from one peer. Reaching this drops nothing: it pushes back through TCP. */
const RECEIVE_QUEUE_FRAMES = 64;

/** For one address to accept. It leaves room for a lost SYN, which is sent again after a second. */
export const CONNECT_TIMEOUT_MS = 2000;

/** ZeroMQ's own thread shakes hands, so only a stopped process or a stranger takes this long. */
export const HANDSHAKE_TIMEOUT_MS = 5000;

/** Links reconnect by themselves. Turning ZeroMQ's retries off would discard unread frames. */
const PRACTICALLY_NEVER_MS = 2 ** 29;

const COMMON_OPTIONS = {
  linger: 0,
  sendTimeout: 0,
  sendHighWaterMark: SEND_QUEUE_FRAMES,
  receiveHighWaterMark: RECEIVE_QUEUE_FRAMES,
  maxMessageSize: MAX_FRAME_BYTES,
  handshakeInterval: HANDSHAKE_TIMEOUT_MS,
  // The kernel answers these for a process that is blocked or slow to read. ZMTP heartbeats and
  // TCP_USER_TIMEOUT would both drop such a peer, and the former can abort libzmq when they do.
  tcpKeepalive: 1,
  tcpKeepaliveIdle: 10,
  tcpKeepaliveInterval: 5,
  tcpKeepaliveCount: 4,
};

/** What CURVE adds to a frame, which counts toward its size. */
const CURVE_BYTES = 33;

// The library's own setters take keys only as Z85 text.
const ZMQ_CURVE_PUBLICKEY = 48;
const ZMQ_CURVE_SECRETKEY = 49;
const ZMQ_CURVE_SERVERKEY = 50;
const ZMQ_ROUTER_NOTIFY = 97;
const ON_CONNECT_AND_DISCONNECT = 3;

/** A ROUTER that yields an empty message from a peer when it connects and when it disconnects. */
class NotifyingRouter extends Router {
  notify(): void {
    this.setInt32Option(ZMQ_ROUTER_NOTIFY, ON_CONNECT_AND_DISCONNECT);
  }

  /** CURVE alone accepts any key. With the domain enforced, a missing ZAP handler accepts none. */
  secure({ own, domain }: Lock): void {
    this.curveServer = true;
    this.setStringOption(ZMQ_CURVE_SECRETKEY, Buffer.from(own.revealSecret(), 'hex'));
    this.zapDomain = domain;
    this.zapEnforceDomain = true;
    this.maxMessageSize = MAX_FRAME_BYTES + CURVE_BYTES;
  }
}

class SecurableDealer extends Dealer {
  secure({ own, theirs }: Pass): void {
    this.setStringOption(ZMQ_CURVE_SERVERKEY, Buffer.from(theirs, 'hex'));
    this.setStringOption(ZMQ_CURVE_PUBLICKEY, Buffer.from(own.publicKey, 'hex'));
    this.setStringOption(ZMQ_CURVE_SECRETKEY, Buffer.from(own.revealSecret(), 'hex'));
    this.maxMessageSize = MAX_FRAME_BYTES + CURVE_BYTES;
  }
}

/** A listener's key, and the ZAP domain under which callers' keys are judged. */
export interface Lock {
  readonly own: KeyPair;
  readonly domain: string;
}

/** A dialler's key, and the public key that it expects at the other end. */
export interface Pass {
  readonly own: KeyPair;
  readonly theirs: string;
}

let context: Context | undefined;

/** One for the process, as its threads last until exit. The default one is left to the user. */
export function ownContext(): Context {
  if (context === undefined) {
    context = new Context({ blocky: false });
    context.maxSockets = context.maxSocketsLimit;
  }
  return context;
}

function needsIPv6(address: Endpoint): boolean {
  return address.scheme === 'tcp' && isIPv6(address.host);
}

/** Without `handover`, a second peer that claims a routing id in use does not get it. */
export function createRouter(address: Endpoint, lock?: Lock): Router {
  const router = new NotifyingRouter({
    ...COMMON_OPTIONS,
    context: ownContext(),
    ipv6: needsIPv6(address),
    // Every peer comes back at the same moment after a restart.
    backlog: 4096,
  });
  router.notify();
  if (lock) router.secure(lock);
  return router;
}

export function createDealer(address: Endpoint, pass?: Pass): Dealer {
  const dealer = new SecurableDealer({
    ...COMMON_OPTIONS,
    context: ownContext(),
    ipv6: needsIPv6(address),
    connectTimeout: CONNECT_TIMEOUT_MS,
    reconnectInterval: PRACTICALLY_NEVER_MS,
  });
  if (pass) dealer.secure(pass);
  return dealer;
}
