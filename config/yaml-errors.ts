/** Explains errors of YAML syntax in the terms of somebody who edits the file. */
import type { ErrorCode, YAMLError } from 'yaml';
import { printable } from '../core/text.js';

const MAX_CAUSE_CHARACTERS = 120;

/** Lines that break a file, and that the parser tends to blame on their neighbours. */
const CULPRITS: readonly (readonly [RegExp, string])[] = [
  [/^ *\t[ \t]*[^\s#]/gm, 'this line is indented with a tab; YAML allows only spaces'],
  [/^```/gm, 'this line is a Markdown code fence; remove it'],
  [/^<{7} /gm, 'a merge conflict starts here; resolve it'],
];

const ALIGN = 'line up the keys here and on the next line, and put a space after each colon';
const QUOTE = 'put the value in quotes';

const ADVICE: Partial<Record<ErrorCode, string>> = {
  BAD_ALIAS: QUOTE,
  BAD_DQ_ESCAPE: 'use single quotes around a backslash',
  BAD_INDENT: 'check the indentation, and that brackets are closed',
  BAD_SCALAR_START: QUOTE,
  BLOCK_AS_IMPLICIT_KEY: 'line up the next line with this one, or quote a value that holds ": "',
  MULTILINE_IMPLICIT_KEY: ALIGN,
  UNEXPECTED_TOKEN: 'check the indentation, and quote a value that holds brackets',
};
const GENERAL_ADVICE = 'check the indentation, and put a space after each colon';

export interface Explanation {
  readonly offset: number;
  readonly message: string;
}

/** Errors after the first mostly follow from it, so only known culprits are listed in full. */
export function explainErrors(errors: readonly YAMLError[], text: string): Explanation[] {
  const [first] = errors.toSorted((left, right) => left.pos[0] - right.pos[0]);
  if (first === undefined) return [];
  const culprits = CULPRITS.flatMap(([pattern, message]) => {
    return Array.from(text.matchAll(pattern), ({ index }) => ({ offset: index, message }));
  });
  if (culprits.length > 0) return culprits;
  const cause = printable(first.message.slice(0, MAX_CAUSE_CHARACTERS));
  const advice = ADVICE[first.code] ?? GENERAL_ADVICE;
  return [{ offset: first.pos[0], message: `this is not valid YAML (${cause}); ${advice}` }];
}
