// The package is pinned to 1.5.1, which has no types: 1.6 crashes Node.js 20 as it loads.
declare module 'fs-native-extensions' {
  /** Takes an exclusive lock that lasts until the descriptor closes, or returns false. */
  export function tryLock(descriptor: number): boolean;
}
