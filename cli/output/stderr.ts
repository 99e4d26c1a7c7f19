import { printable } from '../../core/text.js';

/** A line for the user that is no part of the result. */
export function note(text: string): void {
  process.stderr.write(`${printable(text)}\n`);
}

export function warn(text: string): void {
  note(`warning: ${text}`);
}
