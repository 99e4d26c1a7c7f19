// What inspection tells of a node. All of it is plain JSON, and the viewer's page reads these types.
import type { StateValue } from 'xstate';

/** Raised when these shapes change, so that a viewer does not misread a node of another release. */
export const INSPECTION_FORMAT = 1;

export type Json = null | boolean | number | string | readonly Json[] | JsonObject;

export interface JsonObject {
  readonly [key: string]: Json;
}

/** A `createMachine` config in which guards, actions and delays are only named. */
export interface ChartConfig extends JsonObject {
  readonly id: string;
}

const ACTOR = 'actor ';

export function roleOfActor(name: string): string {
  return ACTOR + name;
}

/** The name of the user's actor that a role stands for, if it is one. */
export function actorOf(role: string): string | undefined {
  return role.startsWith(ACTOR) ? role.slice(ACTOR.length) : undefined;
}

/** What a chart is shown under. A user's machine has the name of its actor, since many may share it. */
export function roleOf({ id, role }: ChartConfig): string {
  return typeof role === 'string' ? role : id;
}

export interface RoleFacts {
  readonly name: string;
  /** Whether it lasts as long as the node, begins and ends with an epoch, or is a user's actor. */
  readonly span: 'node' | 'epoch' | 'actor';
  readonly restarts: number;
  readonly lastFailure: string | null;
}

/** Where a node stands in apbcast's tree. */
export interface TreePlace {
  readonly address: readonly number[];
  /** The highest level at which it is a representative; that of a root is the address's length. */
  readonly rank: number;
}

/** The votes that a node knows of in one round of PABCast. */
export interface RoundVotes {
  readonly number: number;
  readonly hasEnded: boolean;
  readonly quorum: number;
  readonly choices: readonly { readonly bundles: string; readonly voters: readonly string[] }[];
}

export interface NodeFacts {
  /** 0 until the node has joined a cluster. */
  readonly epoch: number;
  readonly strategy: string | null;
  readonly leader: string | null;
  readonly duties: readonly string[];
  readonly position: number;
  readonly entries: number;
  /** The supervisor's children. */
  readonly roles: readonly RoleFacts[];
  /** How many actors it hosts. The latest few are among the roles. */
  readonly actors: number;
  readonly place: TreePlace | null;
  readonly round: RoundVotes | null;
}

export interface RoleState {
  readonly role: string;
  /** Null while it waits to be restarted. */
  readonly value: StateValue | null;
  readonly context: Json;
}

export interface Step {
  readonly kind: 'step';
  readonly time: number;
  readonly role: string;
  readonly event: string;
  /** As `transitionId` names them. None for a role's start. */
  readonly transitions: readonly string[];
  readonly value: StateValue;
  /** Whether the active states differ from those before. */
  readonly moved: boolean;
}

/** The users' messages within a message between nodes. */
export interface Cargo {
  readonly messages: number;
  readonly topics: readonly string[];
  /** The beginnings of the first few, for a viewer that has asked. */
  readonly payloads?: readonly string[];
}

export interface Sent {
  readonly kind: 'sent';
  readonly time: number;
  readonly to: readonly string[];
  readonly type: string;
  readonly fields: Json;
  readonly cargo: Cargo | null;
}

/** A node's answer to one question from a viewer. Times are by the node's clock. */
export interface Observation {
  readonly time: number;
  /** Null while the node replays its journal. */
  readonly facts: NodeFacts | null;
  readonly states: readonly RoleState[];
  readonly events: readonly (Step | Sent)[];
  /** What to ask for next. */
  readonly next: number;
  /** How many events sampling has left out since the probe was attached, and how many came too late. */
  readonly sampledOut: number;
  readonly missed: number;
  readonly charts: readonly ChartConfig[];
}

/** A node that is `silent` has a connection, but does not answer. */
export type Liveness = 'up' | 'down' | 'silent';

/** What a viewer is told. Times are in milliseconds, by one clock for the whole cluster. */
export type Happening = { readonly time: number; readonly node: string } & (
  | Step
  | Sent
  | { readonly kind: 'facts'; readonly liveness: Liveness; readonly facts: NodeFacts | null }
  | ({ readonly kind: 'state' } & RoleState)
  | { readonly kind: 'chart'; readonly chart: ChartConfig }
  | { readonly kind: 'note'; readonly text: string }
  | { readonly kind: 'skipped'; readonly count: number }
);

export type HappeningOf<Kind extends Happening['kind']> = Extract<Happening, { kind: Kind }>;
