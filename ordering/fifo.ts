import { fifoPrecedence } from '../machines/replication/precedence.js';
import { layered } from './reliable.js';

/** Reliable broadcast, in which a message waits for its sender's earlier ones. */
export const fifo = layered({ name: 'fifo', precedence: fifoPrecedence, orders: ['fifoOrder'] });
