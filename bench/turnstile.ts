import { assign, createActor, setup } from 'xstate';

const EVENTS = 500_000;

export const turnstile = setup({
  types: { context: {} as { coins: number }, events: {} as { type: 'coin'; cents: number } },
  actions: { take: assign({ coins: ({ context }) => context.coins + 1 }) },
  guards: { isEnough: ({ event }) => event.cents >= 50 },
}).createMachine({
  context: { coins: 0 },
  initial: 'locked',
  states: {
    locked: { on: { coin: { guard: 'isEnough', actions: 'take', target: 'open' } } },
    open: { on: { coin: { actions: 'take', target: 'locked' } } },
  },
});

/** What an event costs under `createActor`, among so many actors. Every host pays at least that. */
export function plainMicroseconds(count: number): number {
  const actors = Array.from({ length: count }, () => createActor(turnstile).start());
  const start = performance.now();
  for (let sent = 0; sent < EVENTS; sent++)
    actors[Math.floor(Math.random() * count)]?.send({ type: 'coin', cents: 50 });
  return (1000 * (performance.now() - start)) / EVENTS;
}
