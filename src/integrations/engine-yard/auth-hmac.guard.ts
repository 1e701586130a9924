import { type CanActivate, type ExecutionContext, Inject, Injectable } from '@nestjs/common';
import type { Response } from 'express';
import { exchangeOf } from '../../api/http/exchange';
import { readBytes } from '../../api/http/json-body';
import { Links } from '../../api/http/links';
import type { RouteSpec } from '../../api/http/route';
import type { EngineYardSetting } from '../../config/partners';
import { Settings } from '../../config/settings';
import { ServiceError } from '../../core/errors';
import { isAuthorized, isRecent } from './auth-hmac';
import { ENGINE_YARD_SETTING } from './partner';

const refusal = (detail: string): ServiceError =>
  new ServiceError('unauthenticated', detail, { 'WWW-Authenticate': 'AuthHMAC' });

@Injectable()
export class AuthHmacGuard implements CanActivate {
  constructor(
    @Inject(ENGINE_YARD_SETTING) private readonly credentials: EngineYardSetting,
    private readonly settings: Settings,
  ) {}

  async canActivate(context: ExecutionContext): Promise<boolean> {
    const { request, response, route } = exchangeOf(context.switchToHttp().getResponse<Response>());
    const { authorization = '', date = '', 'content-type': contentType = '' } = request.headers;
    if (!authorization.startsWith(`AuthHMAC ${this.credentials.authId}:`))
      throw refusal('Sign the request, in the header "Authorization: AuthHMAC <auth_id>:<signature>".');
    // Otherwise a request that was once overheard could fetch a new key at any time.
    if (!isRecent(date)) throw refusal('The Date header is missing, or is more than 5 minutes off.');

    // Engine Yard signs the path that it asked for, which a proxy may have shortened.
    const base = new URL(new Links(request, route as RouteSpec, this.settings.http.publicUrl).to(''));
    const path = base.pathname.replace(/\/$/, '') + request.path;
    const signed = { method: request.method, contentType, date, path, body: await readBytes(request, response) };
    if (isAuthorized(this.credentials, signed, authorization)) return true;
    throw refusal('The signature does not match the request.');
  }
}
