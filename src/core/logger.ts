import { type DestinationStream, pino, type Logger as Pino } from 'pino';
import type { Settings } from '../config/settings';

export type Logger = Pino;
export const LOGGER = Symbol('Logger');

/** The ids by which a caller's tracing knows a request. */
export interface Trace {
  readonly traceId: string;
  readonly spanId: string;
}

/** One JSON object a line, on standard output. */
export function createLogger({ logLevel }: Settings, destination?: DestinationStream): Logger {
  return pino(
    {
      level: logLevel,
      base: undefined,
      timestamp: pino.stdTimeFunctions.isoTime,
      formatters: { level: (level) => ({ level }) },
      // An SDK's error can carry the whole request, credentials included, so only these parts are logged.
      serializers: { err: ({ name, message, stack }: Error) => ({ name, message, stack }) },
    },
    destination ?? pino.destination({ sync: false }),
  );
}
