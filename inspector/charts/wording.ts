import { CHARACTER_WIDTH, LINE_HEIGHT, type Line, type Span } from './geometry.js';
import type { OutlineState, OutlineTransition } from './outline.js';

const LEAF_COLUMNS = 40;
const CONTAINER_COLUMNS = 64;
const LABEL_COLUMNS = 24;

function words(style: Span['style'], text: string): Span[] {
  return text.split(' ').map((word) => ({ style, text: word }));
}

function doing(actions: readonly string[]): Span[] {
  const text = actions.join(', ');
  return words('action', text).flatMap((span, at) => {
    return text === '' ? [] : [at === 0 ? { ...span, text: `/ ${span.text}` } : span];
  });
}

function lengthOf(spans: readonly Span[]): number {
  return spans.reduce((sum, { text }) => sum + text.length, 0);
}

function wrap(spans: readonly Span[], columns: number, indent: string): Line[] {
  const lines: Span[][] = [];
  for (const { style, text } of spans) {
    const line = lines.at(-1);
    if (!line || lengthOf(line) + 1 + text.length > columns) {
      lines.push([{ style, text: line ? indent + text : text }]);
      continue;
    }
    const last = line.at(-1);
    if (last?.style === style) line[line.length - 1] = { style, text: `${last.text} ${text}` };
    else line.push({ style, text: ` ${text}` });
  }
  return lines.map((line) => ({ spans: line }));
}

function linesOf(transition: OutlineTransition, columns: number, indent: string): Line[] {
  const { id, trigger, guard, actions, restarts } = transition;
  const spans = [
    { style: 'trigger', text: restarts ? `↻ ${trigger}` : trigger } as const,
    ...(guard ? words('guard', `[${guard}]`) : []),
    ...doing(actions),
  ];
  return wrap(spans, columns, indent).map((line) => ({ ...line, transition: id }));
}

export function labelOf(transition: OutlineTransition): Line[] {
  return linesOf(transition, LABEL_COLUMNS, ' ');
}

/** Transitions that lead nowhere else are listed within their state, which saves many arrows. */
export function bodyOf({ description, entry, exit, transitions, children }: OutlineState): Line[] {
  const columns = children.length > 0 ? CONTAINER_COLUMNS : LEAF_COLUMNS;
  const upon = (moment: string, actions: readonly string[]): Line[] =>
    actions.length > 0 ? wrap([...words('trigger', moment), ...doing(actions)], columns, '  ') : [];
  return [
    ...(description ? wrap(words('description', description), columns, '') : []),
    ...upon('entry', entry),
    ...upon('exit', exit),
    ...transitions
      .filter(({ targets }) => targets.length === 0)
      .flatMap((transition) => linesOf(transition, columns, '  ')),
  ];
}

export function sizeOf(lines: readonly Line[]): { width: number; height: number } {
  const columns = Math.max(0, ...lines.map(({ spans }) => lengthOf(spans)));
  return { width: Math.ceil(columns * CHARACTER_WIDTH), height: lines.length * LINE_HEIGHT };
}
