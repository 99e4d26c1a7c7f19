/** A system that gives messages one order, as the benchmark sees it. */
export interface Contender {
  /** As `--only` takes it. */
  readonly name: string;
  /** When it acknowledges. */
  readonly durability: string;
  /** Its version, or nothing if it is not installed. */
  version(): Promise<string | undefined>;
  /** Gives the work a new cluster that orders, and leaves nothing of it behind. */
  during<Result>(
    nodes: number,
    halt: AbortController,
    work: (cluster: Cluster) => Promise<Result>,
  ): Promise<Result>;
}

export interface Cluster {
  /** Of the nodes that run. */
  readonly pids: readonly number[];
  /** A new client of that node. Where there is no leader, the first node stands for it. */
  connect(to: Place): Promise<Send>;
  closeClients(): Promise<void>;
  /** `kill -9`. */
  killLeader(): Promise<void>;
  /** Throws unless every node holds all that each client sent, by the clients' counts. */
  verify(counts: readonly number[]): Promise<void>;
}

export type Place = 'leader' | 'follower';

/** Resolves once the message is acknowledged. */
export type Send = (payload: Buffer) => Promise<unknown>;

export function sum(values: readonly number[]): number {
  return values.reduce((total, value) => total + value, 0);
}
