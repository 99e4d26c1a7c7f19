import type { SpreadMessage } from '../../dissemination/contract.js';
import { parcelsIn, peerCodec, type Parcel } from '../../transport/messages.js';
import type { Dice } from '../dice.js';
import type { OverlayMember } from './member.js';
import type { Terrain } from './terrain.js';
import type { OverlayWorld } from './world.js';

export interface Conditions {
  readonly terrain: Terrain;
  /** The chance that any one copy of a message is lost. */
  readonly loss?: number;
  /**
   * Each member's link. What would make more than `bufferBytes` wait is dropped: to be sent, or to
   * be read by a member that sleeps.
   */
  readonly bandwidth?: { readonly bytesPerMs: number; readonly bufferBytes: number };
  readonly countsBytes?: boolean;
}

/** Carries messages between the members of an overlay, as objects, and counts them. */
export class OverlayNetwork {
  /** Sees each copy as it is sent. False drops it. */
  filter: ((from: string, to: string, message: SpreadMessage) => boolean) | undefined;

  constructor(
    private readonly world: OverlayWorld,
    private readonly dice: Dice,
    public conditions: Conditions,
  ) {}

  send(from: OverlayMember, to: readonly string[], message: SpreadMessage): void {
    if (to.length === 0) return;
    const { world } = this;
    const { terrain, loss = 0, bandwidth, countsBytes } = this.conditions;
    const bytes = (bandwidth ?? countsBytes) ? peerCodec.encode(message).length : 0;
    const parcels = parcelsIn(message);
    const event = { ...message, from: from.self };
    for (const id of to) {
      const target = world.up.get(id);
      if (target === from) {
        world.clock.defer(() => from.tell(event));
        continue;
      }
      const waitMs = this.queue(from, bytes);
      if (waitMs === undefined) continue;
      from.load.sent++;
      from.load.bytesSent += bytes;
      from.copies.sent += parcels.length;
      if (this.filter?.(from.self, id, message) === false) continue;
      if (!target || this.dice.chance(loss)) continue;
      world.clock.after(waitMs + terrain(from.number, target.number), () => {
        if (world.up.get(id) !== target || !this.hasRoom(target, bytes)) return;
        this.count(target, parcels, bytes);
        target.whenAwake(() => target.tell(event));
      });
    }
  }

  /** How long until the link has sent these bytes too; nothing if it has no room for them. */
  private queue(from: OverlayMember, bytes: number): number | undefined {
    const { bandwidth } = this.conditions;
    if (!bandwidth) return 0;
    const waitMs = Math.max(0, from.linkFreeAt - this.world.now) + bytes / bandwidth.bytesPerMs;
    if (waitMs * bandwidth.bytesPerMs > bandwidth.bufferBytes) return undefined;
    from.linkFreeAt = this.world.now + waitMs;
    return waitMs;
  }

  private hasRoom(target: OverlayMember, bytes: number): boolean {
    if (target.asleepUntil <= this.world.now) return true;
    target.unreadBytes += bytes;
    return target.unreadBytes <= (this.conditions.bandwidth?.bufferBytes ?? Infinity);
  }

  private count(target: OverlayMember, parcels: readonly Parcel[], bytes: number): void {
    target.load.received++;
    target.load.bytesReceived += bytes;
    target.copies.received += parcels.length;
    for (const { feed } of parcels)
      if (!this.world.roll.feedsOf(target.self).includes(feed)) target.copies.unwanted++;
  }
}
