import type { RequestHandler } from 'express';
import type { Logger } from '../../core/logger';
import type { Metrics } from '../../core/metrics/metrics';
import { beginExchange, exchangeOf } from './exchange';
import { SECURITY_HEADERS } from './security-headers';
import { checkUrl } from './url';

/** What every request goes through before routing. One middleware, since each hop through Express is costly. */
export function firstSteps(logger: Logger, metrics: Metrics): RequestHandler {
  const begin = beginExchange(logger, metrics);
  return (request, response, next) => {
    begin(request, response);
    response.setHeaders(SECURITY_HEADERS);
    exchangeOf(response).urlRefusal = checkUrl(request);
    next();
  };
}
