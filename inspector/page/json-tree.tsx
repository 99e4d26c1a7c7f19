import type { VNode } from 'preact';
import type { Json } from '../../actors/inspection/records.js';

/** What is no longer than this as text is shown on one line. */
const INLINE_CHARACTERS = 36;

function inline(value: Json): string {
  if (typeof value !== 'object' || value === null) return String(value ?? '–');
  if (Array.isArray(value)) return `[${value.map(inline).join(', ')}]`;
  return `{${Object.entries(value)
    .map(([name, item]) => `${name}: ${inline(item)}`)
    .join(', ')}}`;
}

export function JsonTree({ value }: { value: Json }): VNode {
  if (typeof value !== 'object' || value === null) return <p class="json">{inline(value)}</p>;
  return (
    <ul class="json">
      {Object.entries(value).map(([name, item]) => {
        const text = inline(item);
        const isShort = typeof item !== 'object' || text.length <= INLINE_CHARACTERS;
        return (
          <li key={name}>
            <span class="quiet">{name}:</span> {isShort ? text : <JsonTree value={item} />}
          </li>
        );
      })}
    </ul>
  );
}
