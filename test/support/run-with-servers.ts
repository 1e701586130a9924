interface Stoppable {
  stop(): Promise<void>;
}

/** Notes a server that is starting, so that it is stopped at the end. */
export type Keep = <Server extends Stoppable>(starting: Promise<Server>) => Promise<Server>;

export interface Servers {
  readonly keep: Keep;
  /** Stops those kept so far. */
  readonly stopAll: () => Promise<unknown>;
  readonly interrupted: Promise<void>;
}

/** Runs a program that starts servers, and stops them all when it ends, fails or is interrupted. */
export function runWithServers(main: (servers: Servers) => Promise<void>): void {
  const kept: Promise<Stoppable>[] = [];
  const keep: Keep = (starting) => {
    kept.push(starting);
    return starting;
  };
  const stopAll = () => Promise.allSettled(kept.splice(0).map(async (starting) => (await starting).stop()));
  const interrupted = new Promise<void>((resolve) => {
    for (const signal of ['SIGINT', 'SIGTERM', 'SIGHUP']) process.on(signal, () => resolve());
  });

  void Promise.race([main({ keep, stopAll, interrupted }), interrupted])
    .catch((error: unknown) => {
      console.error(error);
      process.exitCode = 1;
    })
    .then(stopAll)
    .then(() => process.exit());
}
