/**
 * Gives each connection to a listener a name of its own. A routing id cannot serve: a peer may
 * choose its own, and so the one that an earlier connection had.
 */
export class ConnectionNames {
  readonly #names = new Map<string, string>();
  readonly #routingIds = new Map<string, Buffer>();
  #issued = 0;

  /** The name of the connection that now holds the routing id. */
  nameOf(routingId: Buffer): string {
    const key = routingId.toString('latin1');
    let name = this.#names.get(key);
    if (name === undefined) {
      this.#issued += 1;
      name = String(this.#issued);
      this.#names.set(key, name);
      this.#routingIds.set(name, routingId);
    }
    return name;
  }

  routingIdOf(name: string): Buffer | undefined {
    return this.#routingIds.get(name);
  }

  retireAll(): string[] {
    const names = [...this.#names.values()];
    this.#names.clear();
    this.#routingIds.clear();
    return names;
  }

  /** Ends for good the name that goes with the routing id, and gives it. */
  retire(routingId: Buffer): string | undefined {
    const key = routingId.toString('latin1');
    const name = this.#names.get(key);
    this.#names.delete(key);
    if (name !== undefined) this.#routingIds.delete(name);
    return name;
  }
}
