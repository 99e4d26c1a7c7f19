/** Listens once to each signal, however many calls share it: Node.js warns past ten listeners. */
export class SignalWatch<Item> {
  private readonly watched = new Map<AbortSignal, { items: Set<Item>; listener: () => void }>();

  constructor(private readonly abort: (item: Item, signal: AbortSignal) => void) {}

  add(signal: AbortSignal | undefined, item: Item): void {
    if (!signal) return;
    const known = this.watched.get(signal);
    if (known) {
      known.items.add(item);
      return;
    }
    const items = new Set([item]);
    const listener = (): void => items.forEach((each) => this.abort(each, signal));
    this.watched.set(signal, { items, listener });
    signal.addEventListener('abort', listener);
  }

  remove(signal: AbortSignal | undefined, item: Item): void {
    const known = signal && this.watched.get(signal);
    if (!known?.items.delete(item) || known.items.size > 0 || !signal) return;
    signal.removeEventListener('abort', known.listener);
    this.watched.delete(signal);
  }
}
