// What the docs' code samples take for granted. Each is given the names here that it does not define.
import { connect, startNode } from 'tutti';
import { createMachine, fromPromise } from 'xstate';

export { fromPromise, startNode };

const nodes = [{ id: 'a', endpoint: 'ipc://setting.sock' }];
const running = { durability: 'memory', nodes };
export const node = await startNode({ config: running, id: 'a' });
export const client = await connect({ config: running });
await client.broadcast('first');

export const config = { durability: 'memory', nodes: [{ id: 'a', endpoint: 'ipc://other.sock' }] };
export const accountV2 = createMachine({ context: { cents: 0 } });

/** @type {(...values: unknown[]) => Promise<void>} */
export const handle = async () => {};
export const sendInvoices = handle;
export const payments = { charge: handle };

/** A loop over messages has no end of its own. @type {(cursor: string) => Promise<void>} */
export const save = async () => process.exit(0);
