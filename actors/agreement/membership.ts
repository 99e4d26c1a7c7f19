// View synchrony, after "Distributed algorithms". There the application is blocked while a view is
// flushed. Here a message names its view, and the ledger refuses it once the log has a later one.
import { TuttiError } from '../../core/errors.js';
import type { StoredView, Views } from '../../machines/registry/views.js';
import type { Message } from '../api.js';
import type { GroupEvent, View } from './api.js';
import { excluded, unordered } from './errors.js';

export const MAX_UNREAD_VIEWS = 4096;

type Ending = TuttiError | 'left';

function viewAt({ id, members }: StoredView, position: number): View {
  return Object.freeze({ id, members: Object.freeze(members.map(({ node }) => node)), position });
}

/** One stay of a node in the group. It sets the views among the messages that it reads. */
export class Membership {
  /** The latest that was handed out, or else the first. */
  view: View;
  /** Set once it is no member. */
  ending: Ending | undefined;
  readonly since: number;
  private readonly unread: View[];
  private latest: number;
  private readonly messages: AsyncIterator<Message>;
  private message: Message | undefined;
  private isReading = false;
  /** Set if the loop is to end at once, and not after its last view. */
  private cutShort: Ending | undefined;
  private wake = (): void => undefined;

  constructor(
    private readonly self: string,
    first: StoredView,
    position: number,
    read: (from: number) => AsyncIterator<Message>,
    private readonly ended: () => void,
  ) {
    this.view = viewAt(first, position);
    this.unread = [this.view];
    this.since = this.latest = first.id;
    this.messages = read(position + 1);
  }

  install(view: StoredView, position: number, isOrdered: boolean): void {
    // A node that has loaded less than it had applies some records twice.
    if (view.id <= this.latest) return;
    this.latest = view.id;
    if (this.unread.push(viewAt(view, position)) > MAX_UNREAD_VIEWS)
      this.end(
        new TuttiError('OVERLOADED', `the group's loop is ${MAX_UNREAD_VIEWS} views behind.`),
      );
    else if (!view.members.some(({ node }) => node === this.self))
      this.resign(isOrdered ? excluded() : unordered());
    this.wake();
  }

  /** A peer's snapshot does not say where the views that it passes over began. */
  noteReload(views: Views): void {
    if (views.view.id <= this.latest) return;
    const missed = 'retention has dropped views that this node had not seen; join again.';
    const isMember = views.sinceOf(this.self) === this.since;
    this.end(isMember ? new TuttiError('TRIMMED', missed) : excluded());
  }

  end(ending: Ending): void {
    this.cutShort ??= ending;
    this.resign(ending);
    void this.messages.return?.();
    this.wake();
  }

  async *events(): AsyncGenerator<GroupEvent, void> {
    let { position } = this.view;
    try {
      while (!this.cutShort) {
        const { message, unread } = this;
        const [view] = unread;
        // A message is read from this node's own log, so every view before it is already here.
        if (view && view.position <= position) {
          unread.shift();
          this.view = view;
          yield { type: 'view', ...view };
          if (this.ending && unread.length === 0) this.end(this.ending);
        } else if (message) {
          this.message = undefined;
          position = message.position;
          yield { type: 'message', ...message };
        } else await this.news();
      }
      if (this.cutShort !== 'left') throw this.cutShort;
    } finally {
      this.end('left');
    }
  }

  private news(): Promise<void> {
    const woken = new Promise<void>((resolve) => (this.wake = resolve));
    if (this.isReading) return woken;
    this.isReading = true;
    this.messages.next().then(
      (next) => {
        this.isReading = false;
        if (next.done) this.end('left');
        else this.message = next.value;
        this.wake();
      },
      (error: unknown) => this.end(error as TuttiError),
    );
    return woken;
  }

  private resign(ending: Ending): void {
    if (this.ending) return;
    this.ending = ending;
    this.ended();
  }
}
