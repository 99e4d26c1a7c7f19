import { TuttiError } from '../core/errors.js';
import type { Left, Link, LinkHandlers, Listener, Network, Receive } from '../core/host.js';
import { MAX_FRAME_BYTES } from '../core/limits.js';
import type { Dice } from './dice.js';
import type { SimProcess } from './process.js';
import type { Trace } from './trace.js';

const RECONNECT_MS = 100;

export interface Weather {
  readonly loss: number;
  readonly duplication: number;
  /** A frame takes between half of this and all of it, so neighbours may swap places. */
  readonly delayMs: number;
  /** The chance that a frame takes up to `lateMs` longer. */
  readonly lateness: number;
  readonly lateMs: number;
}

export const FAIR_WEATHER: Weather = {
  loss: 0,
  duplication: 0,
  delayMs: 0.4,
  lateness: 0,
  lateMs: 0,
};

/** Decides the fate of a frame in a scripted scenario: false drops it. */
export type FrameFilter = (from: string, to: string, frame: Uint8Array) => boolean;

interface Socket {
  readonly owner: SimProcess;
  readonly receive: Receive;
  readonly left: Left | undefined;
  readonly connections: Map<string, Connection>;
}

interface Connection {
  readonly name: string;
  readonly socket: Socket;
  readonly dialler: SimProcess;
  readonly receive: (frame: Uint8Array) => void;
  /** Tells the dialler that the connection is gone. */
  readonly reset: () => void;
}

/** Connections between simulated processes, with all that a real network may do to them. */
export class SimNetwork {
  weather = FAIR_WEATHER;
  filter: FrameFilter | undefined;
  frames = 0;
  private readonly sockets = new Map<string, Socket>();
  /** How many partitions each way between two machines is cut by. */
  private readonly cuts = new Map<string, number>();
  private connections = 0;

  constructor(
    private readonly dice: Dice,
    private readonly trace: Trace,
  ) {}

  /** Drops all frames from one machine to another, in that direction alone, until it is mended. */
  cut(from: string, to: string): () => void {
    const way = `${from}>${to}`;
    const count = (change: number): void =>
      void this.cuts.set(way, (this.cuts.get(way) ?? 0) + change);
    count(1);
    return () => count(-1);
  }

  resetConnections(machine: string): void {
    for (const socket of this.sockets.values()) {
      if (socket.owner.machine === machine) this.hangUp(socket);
    }
  }

  viewFrom(owner: SimProcess): Network {
    return {
      listen: (endpoint, receive, left) => this.listen(owner, endpoint, receive, left),
      dial: (endpoint, handlers) => this.dial(owner, endpoint, handlers),
    };
  }

  private listen(
    owner: SimProcess,
    endpoint: string,
    receive: Receive,
    left?: Left,
  ): Promise<Listener> {
    if (this.sockets.has(endpoint)) {
      return Promise.reject(new TuttiError('ADDRESS_IN_USE', `${endpoint} is in use.`));
    }
    const socket: Socket = { owner, receive, left, connections: new Map() };
    this.sockets.set(endpoint, socket);
    const close = (isSilent: boolean): Promise<void> => {
      if (this.sockets.get(endpoint) === socket) this.sockets.delete(endpoint);
      if (isSilent) socket.connections.clear();
      else this.hangUp(socket);
      return Promise.resolve();
    };
    owner.onDeath((isSilent) => void close(isSilent));
    return Promise.resolve({
      send: (name, frame) => {
        const connection = socket.connections.get(name);
        if (connection) this.carry(owner, connection.dialler, frame, connection.receive);
      },
      holderOf: () => 'anyone',
      close: () => close(false),
    });
  }

  private dial(dialler: SimProcess, endpoint: string, handlers: LinkHandlers): Link {
    let current: Connection | undefined;
    let isOpen = true;

    const retry = (): void => void dialler.interrupt(RECONNECT_MS, attempt);
    const attempt = (): void => {
      if (!isOpen) return;
      const socket = this.sockets.get(endpoint);
      const there = socket?.owner.machine ?? '';
      if (!socket || this.isCut(dialler.machine, there) || this.isCut(there, dialler.machine)) {
        if (!socket) handlers.down();
        retry();
        return;
      }
      const connection: Connection = {
        name: String(++this.connections),
        socket,
        dialler,
        receive(frame) {
          if (current === connection) handlers.receive(frame);
        },
        reset() {
          if (current !== connection) return;
          current = undefined;
          retry();
          handlers.down();
        },
      };
      socket.connections.set(connection.name, connection);
      current = connection;
      handlers.up();
    };
    dialler.interrupt(this.delay(), attempt);

    return {
      send: (frame) => {
        if (current) this.sendToListener(current, endpoint, frame);
      },
      close: () => {
        isOpen = false;
        if (current) this.leave(current, endpoint);
        current = undefined;
      },
    };
  }

  private leave({ socket, name }: Connection, endpoint: string): void {
    socket.connections.delete(name);
    socket.owner.interrupt(2 * this.weather.delayMs, () => {
      if (this.sockets.get(endpoint) === socket) socket.left?.(name);
    });
  }

  private sendToListener(connection: Connection, endpoint: string, frame: Uint8Array): void {
    const { socket, name, dialler } = connection;
    if (socket.connections.has(name)) {
      this.carry(dialler, socket.owner, frame, () => {
        if (this.sockets.get(endpoint) === socket) socket.receive(name, frame);
      });
    } else if (this.sockets.has(endpoint)) {
      // Only a machine that is up again can say that it knows no such connection.
      this.notifyReset(connection);
    }
  }

  private hangUp(socket: Socket): void {
    for (const connection of socket.connections.values()) this.notifyReset(connection);
    socket.connections.clear();
  }

  private notifyReset({ socket, dialler, reset }: Connection): void {
    if (!this.isCut(socket.owner.machine, dialler.machine)) dialler.interrupt(this.delay(), reset);
  }

  private carry(
    from: SimProcess,
    to: SimProcess,
    frame: Uint8Array,
    arrive: (frame: Uint8Array) => void,
  ): void {
    const { dice, weather } = this;
    this.frames++;
    this.trace.absorb(frame);
    const isLost = this.isCut(from.machine, to.machine) || dice.chance(weather.loss);
    if (isLost || !from.isAlive || frame.length > MAX_FRAME_BYTES) return;
    if (this.filter?.(from.machine, to.machine, frame) === false) return;
    do to.interrupt(this.delay(), () => arrive(frame));
    while (dice.chance(weather.duplication));
  }

  private isCut(from: string, to: string): boolean {
    return this.cuts.size > 0 && (this.cuts.get(`${from}>${to}`) ?? 0) > 0;
  }

  private delay(): number {
    const { delayMs, lateness, lateMs } = this.weather;
    const extraMs = this.dice.chance(lateness) ? this.dice.between(0, lateMs) : 0;
    return this.dice.between(delayMs / 2, delayMs) + extraMs;
  }
}
