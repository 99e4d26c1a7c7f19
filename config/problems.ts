/** What is wrong with a cluster file, where, and how that becomes one error. */
import { TuttiError } from '../core/errors.js';

/** An error lists no more than this, so a check may stop once it has found more. */
export const MAX_PROBLEMS = 10;

export type KeyPath = readonly PropertyKey[];

export interface Problem {
  readonly path: KeyPath;
  /** The cause and, after a semicolon, what to do. */
  readonly message: string;
}

/** Settings that are not yet checked, from a file or from an object. */
export interface Source {
  readonly data: unknown;
  /** Where relative paths start. */
  readonly folder: string;
  locate(path: KeyPath): Place;
}

export interface Place {
  /** Such as `cluster.config.yaml:12` or `nodes[1].endpoint`. */
  readonly label: string;
  /** Problems are listed in this order. */
  readonly rank: number;
}

export interface Finding {
  readonly place: Place;
  readonly message: string;
}

export function lineOf(file: string, line: number): Place {
  return { label: `${file}:${line}`, rank: line };
}

export function refusal(label: string, message: string, cause?: unknown): TuttiError {
  return new TuttiError('INVALID_CONFIG', `${label}: ${message}`, { cause });
}

export function refusalOfAll(findings: readonly Finding[]): TuttiError {
  const lines = findings
    .toSorted((left, right) => left.place.rank - right.place.rank)
    .slice(0, MAX_PROBLEMS)
    .map(({ place, message }) => `${place.label}: ${message}`);
  if (findings.length > MAX_PROBLEMS) lines.push('There are more problems; mend these first.');
  return new TuttiError('INVALID_CONFIG', lines.join('\n'));
}
