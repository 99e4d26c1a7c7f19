import type { NodeContext } from '../machines/context.js';
import type { NodeEvent } from '../machines/events.js';
import type { Supervision } from './inspection/facts.js';

/** What a monitor may look at, whenever it is asked. */
export interface Vitals {
  /** Absent while the node recovers, and once it has halted. */
  readonly node: NodeContext | undefined;
  readonly supervision: Supervision;
  readonly phase: 'running' | 'leaving' | 'halted';
  readonly connections: number;
  readonly waitingReads: number;
}

/** Shows a node to the world outside. It only looks on. */
export interface Monitor {
  open(vitals: () => Vitals): Promise<void>;
  observe(node: NodeContext, event: NodeEvent): void;
  note(incident: 'refusal' | 'denial' | 'startOver'): void;
  close(): Promise<void>;
}
