import type { Opening, Update } from '../feed.js';

export interface Subscriber {
  opening(opening: Opening): void;
  update(update: Update): void;
  /** All that had happened before the page came has been sent. */
  ready(): void;
  lost(): void;
}

/** The browser connects again by itself, and is then given a new opening. The result ends it. */
export function subscribe(subscriber: Subscriber): () => void {
  const source = new EventSource('events');
  source.addEventListener('opening', ({ data }: MessageEvent<string>) =>
    subscriber.opening(JSON.parse(data) as Opening),
  );
  source.addEventListener('update', ({ data }: MessageEvent<string>) =>
    subscriber.update(JSON.parse(data) as Update),
  );
  source.addEventListener('ready', () => subscriber.ready());
  source.addEventListener('error', () => subscriber.lost());
  return () => source.close();
}
