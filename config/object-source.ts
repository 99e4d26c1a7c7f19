import { quote } from '../core/text.js';
import type { KeyPath, Source } from './problems.js';

const PLAIN_KEY = /^[A-Za-z]\w{0,63}$/;

/** An object has no lines, so its problems are placed by key path and stay in the order found. */
export function objectSource(data: unknown, folder: string): Source {
  return { data, folder, locate: (path) => ({ label: formatPath(path), rank: 0 }) };
}

function formatPath(path: KeyPath): string {
  if (path.length === 0) return 'config';
  return path.map(formatStep).join('').replace(/^\./, '');
}

function formatStep(step: PropertyKey): string {
  if (typeof step !== 'string') return `[${String(step)}]`;
  return PLAIN_KEY.test(step) ? `.${step}` : `[${quote(step)}]`;
}
