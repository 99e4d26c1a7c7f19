/**
 * Runs tasks one after another, never one inside another. Roles share a node's tables, and this is
 * what lets each take its step without seeing another's half done.
 */
export class Dispatcher {
  private readonly tasks: (() => void)[] = [];
  private isBusy = false;

  constructor(private readonly fail: (error: unknown) => void) {}

  run(task: () => void): void {
    this.tasks.push(task);
    if (this.isBusy) return;
    this.isBusy = true;
    // The loop also reaches the tasks that are added while it runs.
    for (const next of this.tasks) {
      try {
        next();
      } catch (error) {
        this.fail(error);
      }
    }
    this.tasks.length = 0;
    this.isBusy = false;
  }
}
