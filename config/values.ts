/** Readers of single values. Each gets the text as typed, so `01` and `no` are never converted. */
import { MAX_LABEL_BYTES } from '../core/limits.js';
import { quote } from '../core/text.js';
import { Fault, type Reader } from './fields.js';
import { foldCase } from './keys.js';
import { suggestion } from './suggest.js';

const MAX_ID_LENGTH = 64;
/** ASCII alone: file systems disagree on which other names are the same name. */
const ID = /^\w[\w.-]*$/;

/** Control characters, halves of a pair, and the no-break and zero-width spaces. */
const INVISIBLE = /[\p{Cc}\p{Cs}\u00a0\u200b\ufeff]/u;
const CURLY_QUOTED = /^[“‘„].*[”’“]$/;

const MAX_PATH_BYTES = 4095;
const HOME_FOLDER = /^~($|[/\\])/;

const MAX_ADDRESS_LEVELS = 16;
const ADDRESS_LEVEL = /^\d{1,6}$/;

const TRUTHS = new Map([
  ['true', true],
  ['yes', true],
  ['on', true],
  ['false', false],
  ['no', false],
  ['off', false],
]);

export function word<const Word extends string>(known: readonly Word[]): Reader<Word> {
  return (text, name) => {
    const folded = foldCase(text);
    const match = known.find((candidate) => candidate === folded);
    if (match !== undefined) return match;
    return new Fault(`unknown ${name} ${quote(text)}; ${suggestion(text, known)}`);
  };
}

export function count(least: number, most: number): Reader<number> {
  return (text, name) => {
    const value = /^\+?\d+$/.test(text.trim()) ? Number(text) : NaN;
    if (value >= least && value <= most) return value;
    return new Fault(
      `${name} cannot be ${quote(text)}; use a whole number from ${least} to ${most}`,
    );
  };
}

export function readFlag(text: string, name: string): boolean | Fault {
  const truth = TRUTHS.get(foldCase(text));
  return truth ?? new Fault(`${name} cannot be ${quote(text)}; use true or false`);
}

/** Free text that is compared exactly, so it may hold nothing that cannot be seen. */
export function readLabel(text: string, name: string, maxBytes = MAX_LABEL_BYTES): string | Fault {
  if (text === '') return new Fault(`${name} is empty; give it a value, or remove it`);
  const subject = `${name} ${quote(text)}`;
  if (Buffer.byteLength(text) > maxBytes) {
    return new Fault(`${subject} is too long; use at most ${maxBytes} bytes`);
  }
  if (INVISIBLE.test(text)) return new Fault(`${subject} holds an invisible character; retype it`);
  if (CURLY_QUOTED.test(text)) return new Fault(`${subject} is in curly quotes; use straight ones`);
  if (text !== text.trim()) return new Fault(`${subject} begins or ends with a space; remove it`);
  return text;
}

export function readPath(text: string, name: string): string | Fault {
  if (!HOME_FOLDER.test(text)) return readLabel(text, name, MAX_PATH_BYTES);
  return new Fault(`"~" is not expanded in ${name}; write the home folder in full`);
}

/** An id names a folder, so it must be one name that leads nowhere else. */
export function readId(text: string): string | Fault {
  if (text.length > MAX_ID_LENGTH) {
    return new Fault(`id ${quote(text)} is too long; use at most ${MAX_ID_LENGTH} characters`);
  }
  if (ID.test(text)) return text;
  const advice = 'use ASCII letters, digits and "_", and after the first also "-" and "."';
  return new Fault(`id ${quote(text)} cannot name the node's folder; ${advice}`);
}

export function readAddress(text: string): number[] | Fault {
  const levels = text.trim().split('.', MAX_ADDRESS_LEVELS + 1);
  const areNumbers = levels.every((level) => ADDRESS_LEVEL.test(level));
  if (areNumbers && levels.length <= MAX_ADDRESS_LEVELS) return levels.map(Number);
  const advice = `write up to ${MAX_ADDRESS_LEVELS} numbers below a million, like 0.0.1`;
  return new Fault(`address ${quote(text)} is not a place in apbcast's tree; ${advice}`);
}
