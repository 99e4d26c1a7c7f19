import { TuttiError } from '../../core/errors.js';
import { TOTAL_ORDER_ADVICE } from '../../core/guarantees.js';
import { MiB } from '../../core/limits.js';
import { MAX_AGREED_BYTES } from '../../machines/registry/instances.js';

export function unordered(): TuttiError {
  return new TuttiError(
    'NEEDS_TOTAL_ORDER',
    `this cluster can have no decisions, announcements, commits or views: ${TOTAL_ORDER_ADVICE}.`,
  );
}

export function full(): TuttiError {
  return new TuttiError(
    'OVERLOADED',
    `the cluster holds ${MAX_AGREED_BYTES / MiB} MiB of outcomes; forget the keys that are done with.`,
  );
}

export function excluded(): TuttiError {
  return new TuttiError(
    'EXCLUDED',
    'this node did not respond in time, and the group has gone on without it; join again.',
  );
}

export function givenTopics(node: string): TuttiError {
  return new TuttiError(
    'EXCLUDED',
    `node "${node}" was given topics, and a member of the group needs every message; take them away before it joins again.`,
  );
}
