// Users' actors, as the inspector shows them beside a node's roles.
import { isMachine } from '../replicated/logic.js';
import type { Hosted } from '../replicated/hosted.js';
import type { Stage } from '../replicated/stage.js';
import { chartConfigOf } from './chart-config.js';
import { portray } from './portrait.js';
import { roleOfActor, type ChartConfig, type RoleFacts, type RoleState } from './records.js';

const MAX_SHOWN = 16;

/** The ones that the node began to host last. */
export function shownActors({ hosted }: Stage): Hosted[] {
  return [...hosted.values()].slice(-MAX_SHOWN);
}

export function factsOfActor({ name }: Hosted): RoleFacts {
  return { name: roleOfActor(name), span: 'actor', restarts: 0, lastFailure: null };
}

/** A context is the user's data, as a payload is. */
export function stateOfActor({ name, tree: { snapshot } }: Hosted, payloads: boolean): RoleState {
  const context = payloads ? portray(snapshot?.context) : 'hidden without --payloads';
  return { role: roleOfActor(name), value: snapshot?.value ?? 'reducing', context };
}

export function chartOfActor({ name, logic }: Hosted): ChartConfig {
  const chart = isMachine(logic)
    ? chartConfigOf(logic)
    : { id: 'reducer', initial: 'reducing', states: { reducing: {} } };
  return { ...chart, role: roleOfActor(name) };
}
