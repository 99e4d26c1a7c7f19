/** Parses text as one YAML document, within bounds. */
import { Composer, CST, isScalar, Lexer, LineCounter, Parser } from 'yaml';
import type { Document, ParsedNode } from 'yaml';
import { lineOf, refusal, refusalOfAll, type Place } from './problems.js';
import { explainErrors } from './yaml-errors.js';

/** The library recurses, so depth is checked while it parses. */
const MAX_DEPTH = 32;
const TOO_DEEP = `values are nested more than ${MAX_DEPTH} deep; check that it is the cluster file`;

/** A token costs far more than a byte. A node with every key written out takes about 70. */
const MAX_TOKENS = 2_000_000;
const TOO_MANY = 'the file holds too many values; check that it is the cluster file';

const OPEN_QUOTE = 'a quote opens here and is never closed; close it';
const SECOND_DOCUMENT = 'a second YAML document starts here; remove the "---", or split the file';
const EMPTY = 'the file is empty; list the nodes, or remove it and run "tutti init"';

export type PlaceOf = (offset: number) => Place;

export function parseYaml(text: string, file: string): { root: ParsedNode; placeOf: PlaceOf } {
  const lines = linesOf(text);
  const placeOf: PlaceOf = (offset) => {
    // An error at the very end belongs to the last line, not to the one after it.
    return lineOf(file, lines.linePos(Math.min(offset, text.length - 1)).line);
  };
  const root = withoutStackTraces(() => soleContent(text, placeOf));
  if (root === undefined) throw refusal(file, EMPTY);
  return { root, placeOf };
}

/** The parser could count them, but it may stop before a line that an error names. */
function linesOf(text: string): LineCounter {
  const lines = new LineCounter();
  lines.addNewLine(0);
  for (let end = text.indexOf('\n'); end >= 0; end = text.indexOf('\n', end + 1)) {
    lines.addNewLine(end + 1);
  }
  return lines;
}

/** The library makes an `Error` for each slip, and its stack trace is most of the cost. */
function withoutStackTraces<Result>(work: () => Result): Result {
  const { stackTraceLimit } = Error;
  Reflect.set(Error, 'stackTraceLimit', 0);
  try {
    return work();
  } finally {
    Reflect.set(Error, 'stackTraceLimit', stackTraceLimit);
  }
}

function soleContent(text: string, placeOf: PlaceOf): ParsedNode | undefined {
  // The failsafe schema leaves every value as typed. The library's check of keys is quadratic.
  const composer = new Composer({ schema: 'failsafe', uniqueKeys: false });
  let root: ParsedNode | undefined;
  for (const document of composer.compose(boundedTokens(text, placeOf), true, text.length)) {
    const content = contentOf(document);
    if (root !== undefined && content !== undefined) {
      throw refusal(placeOf(document.range[0]).label, SECOND_DOCUMENT);
    }
    const errors = explainErrors(document.errors, text);
    if (errors.length > 0) {
      throw refusalOfAll(
        errors.map(({ offset, message }) => ({ place: placeOf(offset), message })),
      );
    }
    root ??= content;
  }
  return root;
}

function* boundedTokens(text: string, placeOf: PlaceOf): Generator<CST.Token> {
  const parser = new Parser();
  let count = 0;
  for (const lexeme of new Lexer().lex(text)) {
    count += 1;
    if (count > MAX_TOKENS) throw refusal(placeOf(parser.offset).label, TOO_MANY);
    if (parser.stack.length > MAX_DEPTH) throw refusal(placeOf(parser.offset).label, TOO_DEEP);
    // The library would report this where it gave up looking, often at the end of the file.
    if (isOpenQuote(lexeme)) throw refusal(placeOf(parser.offset).label, OPEN_QUOTE);
    for (const token of parser.next(lexeme)) {
      yield token;
      if (token.type === 'error') return;
    }
  }
  yield* parser.end();
}

function isOpenQuote(lexeme: string): boolean {
  const isQuoted = CST.tokenType(lexeme)?.endsWith('quoted-scalar') ?? false;
  return isQuoted && !lexeme.slice(1).endsWith(lexeme.charAt(0));
}

function contentOf({ contents }: Document.Parsed): ParsedNode | undefined {
  const isEmpty = contents === null || (isScalar(contents) && contents.source === '');
  return isEmpty ? undefined : contents;
}
