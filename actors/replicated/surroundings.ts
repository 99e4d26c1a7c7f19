import type { InspectionEvent } from 'xstate';
import type { TuttiError } from '../../core/errors.js';
import type { Clock } from '../../core/host.js';
import type { Logger } from '../../core/logger.js';
import type { Registry } from '../../machines/registry/registry.js';
import type { Divergence } from './api.js';
import type { Courier } from './courier.js';

/** The node, as the actors that it hosts and its candidacies see it. */
export interface Surroundings {
  readonly self: string;
  readonly session: string;
  readonly clock: Clock;
  readonly logger: Logger;
  readonly courier: Courier;
  /** Set once the node is stopping. */
  readonly closure: TuttiError | undefined;
  /** Another one whenever the node has loaded its state afresh. */
  readonly registry: Registry;
  /** Set while a viewer is attached. */
  readonly watcher: ((name: string, microstep: InspectionEvent) => void) | undefined;
  /** Throws if the text is too large for a message. */
  withinLimit(what: string, text: string): string;
  diverged(divergence: Divergence): void;
}
