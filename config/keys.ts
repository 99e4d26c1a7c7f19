/** Keys and enumerated words match whatever their letter case and the space around them. */
export function foldCase(word: string): string {
  return word.trim().toLowerCase();
}

/** Whether a value is keys with values. A Map, a Date or a Buffer would only seem to be. */
export function isSection(value: unknown): value is Record<string, unknown> {
  return Object.prototype.toString.call(value) === '[object Object]';
}
