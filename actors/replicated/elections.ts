import { TuttiError } from '../../core/errors.js';
import { quote } from '../../core/text.js';
import { aborted } from '../client/arguments.js';
import type { Leadership } from './api.js';
import type { Answer } from './courier.js';
import { unordered } from './errors.js';
import { FOR_GOOD } from './patience.js';
import type { Surroundings } from './surroundings.js';

/** How long `resign` waits for the log. The record goes on trying after that. */
const RESIGN_MS = 30_000;

interface Candidacy {
  readonly name: string;
  readonly ticket: number;
  readonly won: (leadership: Leadership) => void;
  readonly failed: (error: TuttiError) => void;
  /** While its record is on its way. */
  isStanding: boolean;
  /** Set once it leads. */
  office: AbortController | undefined;
}

/** This node's candidacies. The registry queues them, and whoever is first leads. */
export class Elections {
  private readonly candidacies = new Set<Candidacy>();
  private tickets = 0;

  constructor(private readonly around: Surroundings) {}

  /** The sessions that lead where this node waits. */
  get leaders(): string[] {
    const { elections } = this.around.registry;
    return [...this.candidacies].flatMap(
      ({ name }) => elections.get(name)?.candidates[0]?.session ?? [],
    );
  }

  get holdsOffice(): boolean {
    return [...this.candidacies].some(({ office }) => office !== undefined);
  }

  stand(name: string, signal: AbortSignal | undefined): Promise<Leadership> {
    return new Promise((won, failed) => {
      if (signal?.aborted) throw aborted('the election', signal);
      const giveUp = (): void =>
        signal && void this.withdraw(candidacy, aborted('the election', signal));
      const settling =
        <Result>(settle: (result: Result) => void) =>
        (result: Result): void => {
          signal?.removeEventListener('abort', giveUp);
          settle(result);
        };
      const candidacy: Candidacy = {
        name,
        ticket: ++this.tickets,
        won: settling(won),
        failed: settling(failed),
        isStanding: false,
        office: undefined,
      };
      signal?.addEventListener('abort', giveUp);
      this.candidacies.add(candidacy);
      this.review();
    });
  }

  /** Looks at the registry again. A candidate that was taken for dead stands anew; a leader is told. */
  review(): void {
    const { registry, session } = this.around;
    for (const candidacy of [...this.candidacies]) {
      const { name, ticket, office, isStanding } = candidacy;
      const { candidates = [], token = 0 } = registry.elections.get(name) ?? {};
      const place = candidates.findIndex(
        (each) => each.session === session && each.ticket === ticket,
      );
      if (office && place !== 0) this.end(candidacy, lost(name, 'the cluster has taken it away'));
      else if (!office && place === 0) this.win(candidacy, token);
      else if (place < 0 && !isStanding) this.enter(candidacy);
    }
  }

  /** The others may be about to choose another, and this node would not hear of it. */
  noteCutOff(): void {
    for (const candidacy of [...this.candidacies]) {
      if (candidacy.office)
        void this.withdraw(candidacy, lost(candidacy.name, 'it cannot reach the cluster'));
    }
  }

  endAll(reason: TuttiError): void {
    for (const candidacy of [...this.candidacies]) this.end(candidacy, reason);
  }

  private enter(candidacy: Candidacy): void {
    const { courier, self, clock } = this.around;
    const { name, ticket } = candidacy;
    const answered = (answer?: Answer): void => {
      if (answer === 'unordered') this.end(candidacy, unordered());
      if (answer === 'full')
        this.end(candidacy, new TuttiError('OVERLOADED', 'the cluster has too many candidates.'));
      candidacy.isStanding = false;
      clock.defer(() => this.review());
    };
    candidacy.isStanding = true;
    try {
      courier.send({ type: 'stand', name, node: self, ticket }, FOR_GOOD, answered, () =>
        answered(),
      );
    } catch (error) {
      this.end(candidacy, error as TuttiError);
    }
  }

  private win(candidacy: Candidacy, token: number): void {
    const office = (candidacy.office = new AbortController());
    const resign = (): Promise<void> =>
      this.withdraw(candidacy, lost(candidacy.name, 'it has resigned'));
    candidacy.won({
      token,
      signal: office.signal,
      resign: () => this.confirmed(resign(), candidacy.name),
    });
  }

  private confirmed(resigned: Promise<void>, name: string): Promise<void> {
    return new Promise((resolve, reject) => {
      const late = new TuttiError(
        'TIMEOUT',
        `the cluster has not yet heard that this node resigns from ${quote(name)}.`,
      );
      const timer = this.around.clock.after(RESIGN_MS, () => reject(late));
      void resigned.then(resolve).finally(() => timer.cancel());
    });
  }

  private withdraw(candidacy: Candidacy, reason: TuttiError): Promise<void> {
    const { name, ticket } = candidacy;
    if (!this.candidacies.has(candidacy)) return Promise.resolve();
    this.end(candidacy, reason);
    return new Promise((resolve) =>
      this.around.courier.insist({ type: 'resign', name, ticket }, undefined, resolve),
    );
  }

  private end(candidacy: Candidacy, reason: TuttiError): void {
    this.candidacies.delete(candidacy);
    candidacy.office?.abort(reason);
    candidacy.failed(reason);
  }
}

function lost(name: string, why: string): TuttiError {
  return new TuttiError('ABORTED', `this node leads ${quote(name)} no more: ${why}.`);
}
