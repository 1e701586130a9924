import { execFile } from 'node:child_process';
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { type Started, startProcess } from './child-process';

export const MAIN = join(__dirname, '../../dist/src/main.js');

export type Variables = Readonly<Record<string, string | undefined>>;

export interface CommandResult {
  readonly code: number;
  readonly stdout: string;
  readonly stderr: string;
}

/** Runs the built command line with these variables and no others. */
export function runCommand(args: readonly string[], env: Variables): Promise<CommandResult> {
  return new Promise((resolve) => {
    execFile(process.execPath, [MAIN, ...args], { env, timeout: 30_000 }, (error, stdout, stderr) =>
      resolve({ code: error ? Number(error.code ?? -1) : 0, stdout, stderr }),
    );
  });
}

/** The built service in a process of its own, on loopback, with a throwaway data folder. */
export class ServiceProcess {
  readonly dataDir = mkdtempSync(join(tmpdir(), 'connector-data-'));
  url = '';
  private running?: Started;

  private constructor(private env: Variables) {}

  static async start(env: Variables = {}): Promise<ServiceProcess> {
    const service = new ServiceProcess(env);
    await service.launch().catch(async (error: unknown) => {
      await service.stop();
      throw error;
    });
    return service;
  }

  get variables(): Variables {
    return { CONNECTOR_PORT: '0', CONNECTOR_DATA_DIR: this.dataDir, ...this.env };
  }

  get pid(): number | undefined {
    return this.running?.child.pid;
  }

  /** All that the present process has printed. */
  output(): string {
    return this.running?.output() ?? '';
  }

  /** Takes the flags of the `token` command. */
  async token(...flags: string[]): Promise<string> {
    const { code, stdout, stderr } = await runCommand(['token', ...flags], this.variables);
    if (code !== 0) throw new Error(stderr);
    return stdout.trim();
  }

  /** Creates a connection through the API, and gives its id. */
  async register(token: string, connection: object): Promise<string> {
    const response = await fetch(`${this.url}/connections`, {
      method: 'POST',
      headers: { authorization: `Bearer ${token}`, 'content-type': 'application/json' },
      body: JSON.stringify(connection),
    });
    if (!response.ok) throw new Error(await response.text());
    return ((await response.json()) as { id: string }).id;
  }

  /** Ends the process and keeps its data. Resolves with the exit code. */
  async kill(signal: NodeJS.Signals = 'SIGTERM'): Promise<number | null | undefined> {
    return this.running?.stop(signal);
  }

  /** Starts again on the same port and data, with some variables changed. */
  async restart(changes: Variables = {}, signal?: NodeJS.Signals): Promise<void> {
    await this.kill(signal);
    this.env = { ...this.env, CONNECTOR_PORT: new URL(this.url).port, ...changes };
    await this.launch();
  }

  async stop(): Promise<void> {
    await this.kill();
    rmSync(this.dataDir, { recursive: true, force: true });
  }

  private async launch(): Promise<void> {
    this.running = await startProcess(process.execPath, [MAIN, 'serve'], /"url":"([^"]+)"/, { env: this.variables });
    this.url = this.running.match[1] ?? '';
  }
}
