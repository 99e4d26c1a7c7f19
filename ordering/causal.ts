import { causalPrecedence } from '../machines/replication/precedence.js';
import { layered } from './reliable.js';

/** FIFO broadcast, in which a message also waits for all that its sender had read. */
export const causal = layered({
  name: 'causal',
  precedence: causalPrecedence,
  orders: ['fifoOrder', 'causalOrder'],
});
