/**
 * Runs a handler on behalf of one of our loops. What it throws becomes an uncaught exception, as it
 * would from any event listener, and the loop goes on if the process does.
 */
export function runHandler(handler: () => void): void {
  try {
    handler();
  } catch (error) {
    process.nextTick(() => {
      throw error;
    });
  }
}
