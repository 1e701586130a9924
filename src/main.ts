#!/usr/bin/env node
import './cli/thread-pool';
import { run } from './cli/program';
import { StartupError } from './config/startup-error';

run(process.argv.slice(2)).catch((error: unknown) => {
  console.error(error instanceof StartupError ? `error: ${error.message}` : error);
  process.exit(1);
});
