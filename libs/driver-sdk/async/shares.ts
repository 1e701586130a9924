/** Whose work something is: a request, a stream, or a query that stays open between requests. */
export interface Task {
  readonly caller: string;
  readonly connection: string;
  /** Since when the task has only been waiting for its caller, by `performance.now()`. Absent while it works. */
  readonly idleSince?: number;
  /** How many times the usual pause it may take before it gives way to other work of its own caller. */
  readonly graceFactor?: number;
  /** Ends the task, so that it releases all that it holds. A task without this method is never interrupted. */
  giveWay?(): void;
}

function add<Key>(totals: Map<Key, number>, key: Key, amount: number): void {
  const total = (totals.get(key) ?? 0) + amount;
  if (total > 0) totals.set(key, total);
  else totals.delete(key);
}

const pairOf = ({ caller, connection }: Task): string => `${connection} ${caller}`;

/** How much of one resource each task, caller and connection holds. */
export class Shares {
  total = 0;
  private readonly byTask = new Map<Task, number>();
  private readonly byCaller = new Map<string, number>();
  private readonly byConnection = new Map<string, number>();
  private readonly byPair = new Map<string, number>();

  add(task: Task, amount: number): void {
    this.total += amount;
    add(this.byTask, task, amount);
    add(this.byCaller, task.caller, amount);
    add(this.byConnection, task.connection, amount);
    add(this.byPair, pairOf(task), amount);
  }

  get tasks(): Task[] {
    return [...this.byTask.keys()];
  }

  ofTask(task: Task): number {
    return this.byTask.get(task) ?? 0;
  }

  ofCaller({ caller }: Task): number {
    return this.byCaller.get(caller) ?? 0;
  }

  ofConnection({ connection }: Task): number {
    return this.byConnection.get(connection) ?? 0;
  }

  ofCallerOnConnection(task: Task): number {
    return this.byPair.get(pairOf(task)) ?? 0;
  }

  /** How much more the caller of `a` holds than that of `b`; where they hold the same, how much more its connection does. */
  lead(a: Task, b: Task): number {
    return this.ofCaller(a) - this.ofCaller(b) || this.ofConnection(a) - this.ofConnection(b);
  }
}
