import type { ChartConfig } from '../../actors/inspection/records.js';
import { describeTransition, outlineOf, statesIn, type OutlineState } from './outline.js';

/** One state diagram, with each chart as a state of it. */
export function toMermaid(charts: readonly ChartConfig[]): string {
  const lines = charts
    .map(outlineOf)
    .flatMap((root) => [...declare(root), ...arrowsOf(statesIn(root))]);
  return ['stateDiagram-v2', ...indented(lines)].join('\n');
}

function aliasOf(id: string): string {
  return id.replace(/\W/g, '_');
}

function indented(lines: readonly string[]): string[] {
  return lines.map((line) => `  ${line}`);
}

function staysOf({ entry, exit, transitions }: OutlineState): string[] {
  const stays = transitions.filter(({ targets }) => targets.length === 0);
  return [
    ...(entry.length > 0 ? [`entry / ${entry.join(', ')}`] : []),
    ...(exit.length > 0 ? [`exit / ${exit.join(', ')}`] : []),
    ...stays.map((stay) => `${stay.restarts ? '↻ ' : ''}${describeTransition(stay)}`),
  ];
}

function declare(state: OutlineState): string[] {
  const { id, name, type, initial, children } = state;
  const alias = aliasOf(id);
  const stays = staysOf(state);
  if (children.length === 0) {
    const ending = type === 'final' ? [`${alias} --> [*]`] : [];
    return [`state "${name}" as ${alias}`, ...stays.map((stay) => `${alias} : ${stay}`), ...ending];
  }
  // Mermaid gives a composite state no text, so that goes in a state within it.
  const own = [`state "throughout ${name}" as ${alias}__throughout`];
  own.push(...stays.map((stay) => `${alias}__throughout : ${stay}`));
  const parts = [
    ...(stays.length + state.transitions.length > 0 ? [own] : []),
    ...children.map(declare),
  ];
  const within = parts.flatMap((part, at) =>
    type === 'parallel' && at > 0 ? ['--', ...part] : part,
  );
  const start = initial ? [`[*] --> ${aliasOf(initial)}`] : [];
  return [`state "${name}" as ${alias} {`, ...indented([...within, ...start]), '}'];
}

/**
 * Mermaid misplaces an arrow that ends at a composite state, and fails on some. So one leaves from
 * that state's text, and arrives at the state within it that is entered first.
 */
function arrowsOf(states: readonly OutlineState[]): string[] {
  const entered = (id: string): string => {
    const initial = states.find((state) => state.id === id)?.initial;
    return initial ? entered(initial) : aliasOf(id);
  };
  return states.flatMap(({ id, children, transitions }) => {
    const source = aliasOf(id) + (children.length > 0 ? '__throughout' : '');
    return transitions.flatMap((transition) =>
      transition.targets.map(
        (target) => `${source} --> ${entered(target)} : ${describeTransition(transition)}`,
      ),
    );
  });
}
