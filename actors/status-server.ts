import { describeOwner } from '../core/rights.js';
import type { NodeContext } from '../machines/context.js';
import type { EventOf } from '../machines/events.js';
import { replyCodec } from '../transport/messages.js';
import type { Session } from '../transport/server.js';
import { Survey, type Reach } from './survey.js';

const MAX_SURVEYS = 256;
/** Any key may ask for a status, and none must crowd out an admin's. */
const MAX_SURVEYS_OF_KEY = 32;

/** Answers each request for the cluster's status with a survey of the nodes. */
export class StatusServer {
  /** By who asked and under which id, so that a repeated request starts no second one. */
  private readonly surveys = new Map<string, Survey>();

  constructor(private readonly reach: Reach) {}

  request(node: NodeContext, session: Session, id: number): void {
    const { holder, from } = session;
    const owner = holder === 'anyone' ? '' : describeOwner(holder);
    const key = `${owner} ${id} ${from}`;
    if (this.surveys.has(key) || this.surveys.size >= MAX_SURVEYS) return;
    const owned = owner ? [...this.surveys.keys()].filter((each) => each.startsWith(owner)) : [];
    if (owned.length >= MAX_SURVEYS_OF_KEY) return;
    const survey = new Survey(node, this.reach, (findings) => {
      this.surveys.delete(key);
      session.send(replyCodec.encode({ type: 'statusReply', id, ...findings }));
    });
    this.surveys.set(key, survey);
    survey.ask();
  }

  record(report: EventOf<'report'>): void {
    [...this.surveys.values()].find(({ nonce }) => nonce === report.nonce)?.record(report);
  }

  clear(): void {
    for (const survey of this.surveys.values()) survey.cancel();
    this.surveys.clear();
  }
}
