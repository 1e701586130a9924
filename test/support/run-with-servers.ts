interface Stoppable {
  stop(): Promise<void>;
}

/** Notes a server that is starting, so that it is stopped at the end. */
export type Keep = <Server extends Stoppable>(starting: Promise<Server>) => Promise<Server>;

/** Runs a program that starts servers, and stops them all when it ends, fails or is interrupted. */
export function runWithServers(main: (keep: Keep, interrupted: Promise<void>) => Promise<void>): void {
  const servers: Promise<Stoppable>[] = [];
  const keep: Keep = (starting) => {
    servers.push(starting);
    return starting;
  };
  const interrupted = new Promise<void>((resolve) => {
    for (const signal of ['SIGINT', 'SIGTERM', 'SIGHUP']) process.on(signal, () => resolve());
  });

  void Promise.race([main(keep, interrupted), interrupted])
    .catch((error: unknown) => {
      console.error(error);
      process.exitCode = 1;
    })
    .then(() => Promise.allSettled(servers.map(async (starting) => (await starting).stop())))
    .then(() => process.exit());
}
