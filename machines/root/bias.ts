// The Bias of "Atomic Probabilistic Broadcast", §5.1 and line 59 of Figure 4. A rate is the chance
// of an entry in one millisecond. It is worked out once an epoch, by one node, and rounded: no
// node's floating point ever decides an order.

/** The formula needs rates strictly between 0 and 1. The least also bounds a bias, at 7 s. */
const LEAST_RATE = 0.001;
const GREATEST_RATE = 0.9;

/** In microseconds, for each rate. A slower broadcaster gets more, and is waited for less. */
export function biasesOf(rates: readonly (number | undefined)[]): number[] {
  const bounded = rates.map((rate = 0) => Math.min(Math.max(rate, LEAST_RATE), GREATEST_RATE));
  const reference = Math.max(...bounded);
  return bounded.map((rate) => Math.round((1000 * Math.log(rate)) / Math.log(1 - reference)));
}
