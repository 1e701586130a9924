import { createParamDecorator, type ExecutionContext, Injectable, type PipeTransform } from '@nestjs/common';
import type { z } from 'datalake-connector/driver-sdk';
import type { Response } from 'express';
import { Settings } from '../../config/settings';
import type { Requester } from '../../core/auth/caller';
import { type Connection, ConnectionsService } from '../../core/connections/connections.service';
import { abbreviate, ServiceError } from '../../core/errors';
import { validate } from '../../core/validation';
import { forwardedBase } from '../replicas/forwarded-requests';
import { type Exchange, exchangeOf } from './exchange';
import { readJsonBody } from './json-body';
import { Links } from './links';
import { type BodySpec, routeOf, type RouteSpec } from './route';
import { queryEntries } from './url';

type ParameterNames<Path> = Path extends `${string}{${infer Name}}${infer Rest}` ? Name | ParameterNames<Rest> : never;

/** A request that has passed its route's checks. */
export interface InputOf<Spec extends RouteSpec> {
  readonly params: Readonly<Record<ParameterNames<Spec['path']>, string>>;
  readonly query: Spec['query'] extends z.ZodObject ? z.output<Spec['query']> : undefined;
  readonly body: Spec['body'] extends BodySpec<infer Schema> ? z.output<Schema> : undefined;
  readonly connection: 'connectionId' extends ParameterNames<Spec['path']> ? Connection : undefined;
  readonly requester: Spec['scope'] extends 'open' ? undefined : Requester;
  readonly links: Links;
  readonly exchange: Exchange;
}

/** `name[a][b]=value` parameters are gathered under `name`, as a list of `[a][b]` and value. */
function queryObject(url: string, schema: z.ZodObject): Record<string, unknown> {
  const query = new Map<string, string | [string, string][]>();
  for (const [name, value] of queryEntries(url)) {
    const [, family = '', brackets = ''] = /^(\w+)(\[.*)$/s.exec(name) ?? [];
    const key = Object.hasOwn(schema.shape, family) ? family : name;
    const before = query.get(key);
    if (key === family && typeof before !== 'string') query.set(key, [...(before ?? []), [brackets, value]]);
    else if (before === undefined) query.set(key, value);
    else
      throw new ServiceError('invalid-parameter', [{ detail: `${abbreviate(key)} is given twice.`, parameter: key }]);
  }
  return Object.fromEntries(query);
}

/** Runs after the guard, so nothing is read or looked up for a caller who may not ask. */
@Injectable()
class InputPipe implements PipeTransform {
  constructor(
    private readonly connections: ConnectionsService,
    private readonly settings: Settings,
  ) {}

  async transform(context: ExecutionContext): Promise<Record<keyof InputOf<RouteSpec>, unknown>> {
    const route = routeOf(context.getHandler()) as RouteSpec;
    const exchange = exchangeOf(context.getArgByIndex<Response>(1));
    const { request, response } = exchange;
    const { params } = request;

    const connection =
      typeof params.connectionId === 'string' ? await this.connections.get(params.connectionId) : undefined;
    const query =
      route.query && validate(route.query, queryObject(request.url, route.query), { code: 'invalid-parameter' });
    const body =
      route.body &&
      validate(route.body.schema, await readJsonBody(request, response, route.body), {
        code: route.body.errorCode ?? 'invalid-field',
        at: [],
      });
    const links = new Links(request, route, forwardedBase(response) ?? this.settings.http.publicUrl);
    return { params, query, body, connection, requester: exchange.caller && exchange, links, exchange };
  }
}

const executionContext = createParamDecorator((_data: unknown, context: ExecutionContext) => context);

/** Gives a handler its `InputOf<typeof route>`. */
export const Input = (): ParameterDecorator => executionContext(InputPipe);
