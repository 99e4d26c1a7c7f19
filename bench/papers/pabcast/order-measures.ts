/** One member's messages in order of delivery. All orders that are compared hold the same ones. */
export type Order = readonly string[];

/** The fewest messages to take out of an order for the rest to agree with a reference. */
export function misplaced(order: Order, reference: Order): number {
  const longestEndingAt: number[] = [];
  const places = order.map((message) => reference.indexOf(message));
  for (const place of places) {
    const before = longestEndingAt.filter((_, at) => (places[at] ?? 0) < place);
    longestEndingAt.push(1 + Math.max(0, ...before));
  }
  return order.length - Math.max(0, ...longestEndingAt);
}

function commonest(orders: readonly Order[]): Order {
  const counts = new Map<string, number>();
  const countOf = (order: Order): number => counts.get(order.join()) ?? 0;
  for (const order of orders) counts.set(order.join(), countOf(order) + 1);
  return orders.reduce((best, order) => (countOf(order) > countOf(best) ? order : best));
}

/** How many messages each member has out of the commonest order. */
export function misplacedByMember(orders: readonly Order[]): number[] {
  const reference = commonest(orders);
  return orders.map((order) => misplaced(order, reference));
}
