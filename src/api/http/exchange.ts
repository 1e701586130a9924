import { randomUUID } from 'node:crypto';
import type { Request, Response } from 'express';
import type { Caller } from '../../core/auth/caller';
import type { ErrorCode } from '../../core/errors';
import type { Logger } from '../../core/logger';
import type { RouteSpec } from './route';

/** What the stages of one request share. */
export class Exchange {
  readonly requestId: string;
  route?: RouteSpec;
  /** The connection that the route names, which may not exist. */
  connectionId?: string;
  caller?: Caller;
  errorCode?: ErrorCode;
  private controller?: AbortController;

  constructor(
    readonly request: Request,
    readonly response: Response,
  ) {
    const given = request.headers['x-request-id'];
    this.requestId = typeof given === 'string' && /^[\w.:-]{1,128}$/.test(given) ? given : randomUUID();
  }

  /** Aborts when the caller hangs up. Made on first use, as most requests never need one. */
  get signal(): AbortSignal {
    if (!this.controller) {
      const controller = (this.controller = new AbortController());
      const abortIfUnfinished = (): void => {
        if (!this.response.writableFinished) controller.abort();
      };
      if (this.response.closed) abortIfUnfinished();
      else this.response.once('close', abortIfUnfinished);
    }
    return this.controller.signal;
  }
}

export function exchangeOf(response: Response): Exchange {
  return response.locals.exchange as Exchange;
}

/** Gives each request an id, and logs it when it ends. The query is left out: it holds tokens and filter values. */
export function beginExchange(logger: Logger): (request: Request, response: Response) => void {
  return (request, response) => {
    const exchange = new Exchange(request, response);
    const startedAt = performance.now();
    const { method, path } = request;
    response.locals.exchange = exchange;
    response.setHeader('X-Request-Id', exchange.requestId);
    response.once('close', () => {
      const line = {
        requestId: exchange.requestId,
        method,
        // A download's path names a file, which only the call log may show.
        path: path.startsWith('/downloads/') ? '/downloads/…' : path,
        status: response.headersSent ? response.statusCode : 499,
        durationMs: Math.round(performance.now() - startedAt),
        principal: exchange.caller?.subject,
        code: exchange.errorCode,
        incomplete: response.writableFinished ? undefined : true,
      };
      if (path === '/livez' || path === '/readyz') logger.debug(line, 'request');
      else logger.info(line, 'request');
    });
  };
}
