// The shapes of the network's faults. No host is the `to` of two cuts of one fault.
import type { Dice } from '../../sim/dice.js';
import { shuffled } from './draws.js';
import type { Cut } from './firewall.js';
import type { Host, Hosts } from './plan.js';

const LOSS_PERCENTS = [2, 10, 25, 50];

/** The clients may reach both sides, and so go on talking to a node that can order nothing. */
export function separate(some: readonly Host[], { driver, nodes }: Hosts, dice: Dice): Cut[] {
  const rest = without(nodes, some);
  return bothWays(some, dice.chance(0.5) ? rest : [...rest, driver]);
}

/** Leaves them mute or deaf. */
export function cutOneWay(some: readonly Host[], { nodes }: Hosts, dice: Dice): Cut[] {
  const rest = without(nodes, some);
  return dice.chance(0.5) ? oneWay(some, rest) : oneWay(rest, some);
}

export function cutOneLink({ nodes }: Hosts, dice: Dice): Cut[] {
  const order = shuffled(nodes, dice);
  return bothWays(order.slice(0, 1), order.slice(1, 2));
}

export function loseEverywhere({ driver, nodes }: Hosts, dice: Dice): Cut[] {
  const all = [driver, ...nodes];
  const percent = dice.pick(LOSS_PERCENTS);
  return all.map((to) => ({ from: without(all, [to]), to, percent }));
}

export function describeCut({ from, to, percent }: Cut): string {
  return `${to.id} loses ${percent}% from ${from.map(({ id }) => id).join(', ')}`;
}

function oneWay(from: readonly Host[], targets: readonly Host[]): Cut[] {
  return targets.map((to) => ({ from, to, percent: 100 }));
}

function bothWays(one: readonly Host[], other: readonly Host[]): Cut[] {
  return [...oneWay(one, other), ...oneWay(other, one)];
}

function without(all: readonly Host[], some: readonly Host[]): Host[] {
  return all.filter((host) => !some.includes(host));
}
