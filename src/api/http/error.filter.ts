import { type ArgumentsHost, Catch, type ExceptionFilter, Inject, NotFoundException } from '@nestjs/common';
import { z } from 'datalake-connector/driver-sdk';
import type { Response } from 'express';
import { abbreviate, type ErrorCode, ERRORS, ServiceError } from '../../core/errors';
import { LOGGER, type Logger } from '../../core/logger';
import { type Exchange, exchangeOf } from './exchange';

export const errorSchema = z
  .object({
    message: z.string(),
    errors: z.array(
      z.object({
        code: z.enum(Object.keys(ERRORS) as ErrorCode[]),
        title: z.string(),
        detail: z.string(),
        pointer: z.string().optional().describe('The bad field, as a JSON pointer.'),
        parameter: z.string().optional().describe('The bad URL parameter.'),
        position: z.int().optional().describe('Where in the query the mistake is, in characters from 1.'),
        source: z.string().optional().describe('The table or connection, when the backend is at fault.'),
      }),
    ),
    requestId: z.string(),
  })
  .meta({ id: 'Error' });

export function errorBody({ code, message, problems }: ServiceError, requestId: string): z.output<typeof errorSchema> {
  return { message, errors: problems.map((problem) => ({ code, title: ERRORS[code][1], ...problem })), requestId };
}

@Catch()
export class ErrorFilter implements ExceptionFilter {
  constructor(@Inject(LOGGER) private readonly logger: Logger) {}

  catch(thrown: unknown, host: ArgumentsHost): void {
    const response = host.switchToHttp().getResponse<Response>();
    const exchange = exchangeOf(response);
    const error = thrown instanceof ServiceError ? thrown : this.explain(thrown, exchange);
    exchange.errorCode = error.code;
    // Breaking the stream keeps a part from passing for the whole.
    if (response.headersSent) response.destroy();
    else response.status(error.status).set(error.headers).type('json').json(errorBody(error, exchange.requestId));
  }

  private explain(thrown: unknown, { request, requestId }: Exchange): ServiceError {
    if (thrown instanceof NotFoundException) {
      return new ServiceError('route-not-found', `There is no route ${request.method} ${abbreviate(request.path)}.`);
    }
    this.logger.error({ requestId, err: thrown }, 'A request failed unexpectedly');
    return new ServiceError('internal-error', 'The connector failed. Its log has the cause, under this request id.');
  }
}
