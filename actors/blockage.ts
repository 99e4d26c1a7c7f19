// Why a cluster cannot order, going by the answers to one node's survey.
import { printable } from '../core/text.js';
import type { NodeContext } from '../machines/context.js';
import { acceptorsIn, fullMembers } from '../machines/directory.js';
import { majorityOf } from '../machines/epoch.js';
import { differences, listedSettings } from '../machines/founder/genesis.js';
import { toleranceOf } from '../ordering/strategies.js';
import type { Blockage, NodeState } from '../transport/messages.js';

const EXPLAINED_NODES = 5;

export interface Answers {
  readonly node: NodeContext;
  /** The latest that any node is in. */
  readonly epoch: number;
  readonly states: readonly NodeState[];
  readonly refusalBy: (peer: string) => string | undefined;
}

/** What keeps a node from its part, as the rest of a sentence about it. */
type Hindrance = (state: NodeState) => string | undefined;

interface Need {
  readonly rule: string;
  readonly among: readonly string[];
  readonly least: number;
  readonly hindrance: Hindrance;
}

export function blockageOf(answers: Answers): Blockage | null {
  const states = new Map(answers.states.map((state) => [state.id, state]));
  for (const { rule, among, least, hindrance } of needsOf(answers)) {
    const hindered = among.flatMap((id) => {
      const state = states.get(id);
      const why = state && hindrance(state);
      return why === undefined ? [] : [{ id, why }];
    });
    const count = least - (among.length - hindered.length);
    if (count <= 0) continue;
    const causes = hindered.slice(0, EXPLAINED_NODES).map(({ id, why }) => `${id} ${why}`);
    if (hindered.length > causes.length) causes.push(`and ${hindered.length - causes.length} more`);
    const reason = `${rule}, and as node ${answers.node.self} sees it, ${causes.join('; ')}`;
    return { reason: printable(reason), nodes: hindered.map(({ id }) => id), count };
  }
  return null;
}

function needsOf({ node, epoch, refusalBy }: Answers): Need[] {
  const { roster } = node.directory;
  const acceptors = acceptorsIn(roster);
  const absence: Hindrance = ({ id, position, healthy }) => {
    if (position !== null) return healthy === false ? 'has a disk that hangs' : undefined;
    const refusal = refusalBy(id);
    return refusal === undefined ? 'does not answer' : `refuses it (${refusal})`;
  };
  if (epoch === 0) {
    const hindrance: Hindrance = (state) => absence(state) ?? dissent(node, state);
    const rule = 'a first start needs every acceptor, with matching files';
    return [{ rule, among: acceptors, least: acceptors.length, hindrance }];
  }

  const members = fullMembers(roster);
  const majority = majorityOf(acceptors.length);
  const needs: Need[] = [
    {
      rule: `it takes ${majority} of the ${acceptors.length} acceptors`,
      among: acceptors,
      least: node.replica.epoch?.isUnilateral ? 0 : majority,
      hindrance: (state) => absence(state) ?? loss(state, epoch),
    },
    {
      rule: 'it takes a broadcaster',
      among: members.flatMap(({ id, roles }) => (roles.includes('broadcaster') ? [id] : [])),
      least: 1,
      hindrance: absence,
    },
  ];
  const record = node.replica.epoch?.record;
  const tolerance = record && toleranceOf(record);
  if (record && tolerance !== undefined) {
    needs.push({
      rule: `${record.strategy} goes on without ${tolerance} of its nodes at most`,
      among: members.map(({ id }) => id),
      least: members.length - tolerance,
      hindrance: absence,
    });
  }
  return needs;
}

function dissent(node: NodeContext, { settings }: NodeState): string | undefined {
  const found = settings.length > 0 ? differences(listedSettings(node), settings) : [];
  return found.length > 0 ? `has another file (${found.join(', ')})` : undefined;
}

/** One that is in an epoch between may only be behind. */
function loss({ roles, epoch: theirs }: NodeState, epoch: number): string | undefined {
  const hasLost = !roles.includes('acceptor') && (theirs === 0 || theirs === epoch);
  return hasLost ? 'lacks the data folder that it voted with' : undefined;
}
