import type { Host, Timer } from '../../core/host.js';
import { replyCodec, type ClientRequest, type OfType } from '../../transport/messages.js';
import type { Session } from '../../transport/server.js';
import type { Probe } from './probe.js';
import { INSPECTION_FORMAT } from './records.js';
import { Sampler } from './sampler.js';

/** With no question for so long, the last viewer has left. */
export const LEASE_MS = 3000;

/**
 * Answers viewers from one probe, which is attached only while they keep asking. The node sends
 * nothing unasked, so a slow viewer costs it less and not more.
 */
export class ProbeServer {
  /** Tells a viewer that this is another run of the node. */
  private life: string | undefined;
  private lease: Timer | undefined;

  constructor(
    private readonly host: Pick<Host, 'clock' | 'random'>,
    private readonly probe: Probe,
  ) {}

  answer(session: Session, request: OfType<ClientRequest, 'inspect'>): void {
    const { host, probe } = this;
    const life = (this.life ??= host.random.id());
    if (!probe.isAttached) {
      const sampler = new Sampler();
      probe.attach({
        now: () => host.clock.now(),
        admits: (kind, now) => sampler.admits(kind, now),
      });
    }
    this.lease?.cancel();
    this.lease = host.clock.after(LEASE_MS, () => probe.detach());

    const { id, payloads, knownCharts } = request;
    const from = request.life === life ? request.from : null;
    const json = JSON.stringify(probe.observe({ from, payloads, knownCharts }));
    session.send(
      replyCodec.encode({ type: 'inspection', id, format: INSPECTION_FORMAT, life, json }),
    );
  }

  close(): void {
    this.lease?.cancel();
  }
}
