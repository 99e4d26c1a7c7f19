import type { HappeningOf } from '../../actors/inspection/records.js';
import { LOG_STREAM } from '../../core/log.js';
import type { Row } from '../timeline.js';
import { describeValue } from './words.js';

export interface Filter {
  readonly hiddenTypes: readonly string[];
  readonly hiddenNodes: readonly string[];
  readonly showsStates: boolean;
  readonly text: string;
}

/** At first it hides what every node says on a timer. */
export const DEFAULT_FILTER: Filter = {
  hiddenTypes: ['progress', 'heartbeat', 'following', 'views', 'counters', 'sequence'],
  hiddenNodes: [],
  showsStates: true,
  text: '',
};

const CAPTION_FIELDS = ['ballot', 'round', 'stream', 'slot', 'index', 'last', 'level'];

function captionOfMessage({ type, fields, cargo }: HappeningOf<'sent'>): string {
  const named = Object.entries(fields ?? {}).flatMap(([name, value]: [string, unknown]) => {
    const isShown =
      CAPTION_FIELDS.includes(name) && (typeof value === 'string' || typeof value === 'number');
    return isShown && !(name === 'stream' && value === LOG_STREAM) ? [`${name} ${value}`] : [];
  });
  const carried = cargo
    ? [`${cargo.messages} ${cargo.messages === 1 ? 'message' : 'messages'}`]
    : [];
  const topics = cargo?.topics.map((topic) => `“${topic}”`) ?? [];
  return `${type} ${[...named, ...carried, ...topics].join(', ')}`.trim();
}

export function captionOf(row: Row): string {
  if (row.kind === 'sent') return captionOfMessage(row);
  return row.kind === 'note' ? `${row.node} ${row.text}` : describeValue(row.value);
}

export function filterRows(filter: Filter, role: string): (row: Row) => boolean {
  const { hiddenTypes, hiddenNodes, showsStates } = filter;
  const text = filter.text.trim().toLowerCase();
  const isOfShownKind = (row: Row): boolean => {
    if (row.kind === 'step') return showsStates && row.role === role;
    if (row.kind === 'note') return true;
    return !hiddenTypes.includes(row.type) && row.to.some((node) => !hiddenNodes.includes(node));
  };
  return (row) =>
    !hiddenNodes.includes(row.node) &&
    isOfShownKind(row) &&
    (text === '' || captionOf(row).toLowerCase().includes(text));
}
