// Turns a feed's happenings into the frames of Stately's inspector. Each node's supervisor is a root
// actor with its roles as children, and a message between nodes is an event between supervisors.
import type { StatelyInspectionEvent } from '@statelyai/inspect';
import {
  roleOf,
  type Happening,
  type HappeningOf,
  type Json,
} from '../actors/inspection/records.js';

export const STATELY_ORIGIN = 'https://stately.ai';
export const STATELY_URL = `${STATELY_ORIGIN}/inspect`;

/** The release of @statelyai/inspect whose frames these are. */
const VERSION = '0.7.2';
const ROOT_ROLE = 'supervisor';

type Common = Pick<StatelyInspectionEvent, 'sessionId' | 'createdAt' | 'id' | '_version'> & {
  rootId: string;
};

export class StatelyTranslator {
  private readonly definitions = new Map<string, string>();
  /** The actors that Stately knows of, each with its latest context. */
  private readonly contexts = new Map<string, Json>();
  private count = 0;

  /** `originMs` is the date at which the feed's clock stood at 0. */
  constructor(private readonly originMs: number) {}

  translate(happening: Happening): StatelyInspectionEvent[] {
    if (happening.kind === 'chart')
      this.definitions.set(roleOf(happening.chart), JSON.stringify(happening.chart));
    if (happening.kind === 'step' || happening.kind === 'state') return this.ofRole(happening);
    return happening.kind === 'sent' ? this.ofMessage(happening) : [];
  }

  private ofRole(happening: HappeningOf<'step' | 'state'>): StatelyInspectionEvent[] {
    const { node, role, value, time } = happening;
    const sessionId = `${node}/${role}`;
    if (value === null) return [];
    const frames = this.introduce(node, role, time);
    if (happening.kind === 'state') this.contexts.set(sessionId, happening.context);
    const event = { type: happening.kind === 'step' ? happening.event : 'tutti.sample' };
    if (happening.kind === 'step') {
      frames.push({
        ...this.common(node, role, time),
        type: '@xstate.event',
        event,
        sourceId: undefined,
      });
    }
    const context = this.contexts.get(sessionId);
    const snapshot = {
      status: 'active',
      output: undefined,
      error: undefined,
      value,
      context,
    } as const;
    return [
      ...frames,
      { ...this.common(node, role, time), type: '@xstate.snapshot', event, snapshot },
    ];
  }

  private ofMessage({
    node,
    to,
    type,
    fields,
    cargo,
    time,
  }: HappeningOf<'sent'>): StatelyInspectionEvent[] {
    const sourceId = `${node}/${ROOT_ROLE}`;
    const event = { type, fields, cargo };
    return [
      ...[node, ...to].flatMap((each) => this.introduce(each, ROOT_ROLE, time)),
      ...to.map((each) => ({
        ...this.common(each, ROOT_ROLE, time),
        type: '@xstate.event' as const,
        event,
        sourceId,
      })),
    ];
  }

  /** An actor must be made known before anything is said of it, and its parent before that. */
  private introduce(node: string, role: string, time: number): StatelyInspectionEvent[] {
    const sessionId = `${node}/${role}`;
    if (this.contexts.has(sessionId)) return [];
    this.contexts.set(sessionId, {});
    const isRoot = role === ROOT_ROLE;
    return [
      ...(isRoot ? [] : this.introduce(node, ROOT_ROLE, time)),
      {
        ...this.common(node, role, time),
        type: '@xstate.actor',
        name: isRoot ? node : sessionId,
        definition: this.definitions.get(role),
        parentId: isRoot ? undefined : `${node}/${ROOT_ROLE}`,
        snapshot: { status: 'active' },
      },
    ];
  }

  private common(node: string, role: string, time: number): Common {
    return {
      rootId: `${node}/${ROOT_ROLE}`,
      sessionId: `${node}/${role}`,
      createdAt: String(Math.round(this.originMs + time)),
      id: String(++this.count),
      _version: VERSION,
    };
  }
}
