import type { Request } from 'express';
import { ServiceError } from '../../core/errors';
import { pathOf, type RouteSpec } from './route';
import { queryEntries } from './url';

/** Absolute URLs of this service, as the caller reaches it. */
export class Links {
  constructor(
    private readonly request: Request,
    private readonly route: RouteSpec,
    private readonly publicUrl: string | undefined,
  ) {}

  to(path: string): string {
    return (this.publicUrl ?? this.requestBase()) + path;
  }

  /** The same request, at another page. */
  page(position: string, parameter = 'pageToken'): string {
    const kept = queryEntries(this.request.url).filter(([name]) => name !== parameter);
    const query = new URLSearchParams([...kept, [parameter, position]]);
    return this.to(`${pathOf(this.route, this.request.params)}?${query.toString()}`);
  }

  private requestBase(): string {
    const { protocol, host, baseUrl } = this.request;
    const origin = `${protocol}://${host}`;
    if (!/^https?:\/\/[\w.:[\]-]+$/.test(origin) || !URL.canParse(origin)) {
      throw new ServiceError('malformed-request', 'The Host header is not a host and port.');
    }
    return origin + baseUrl;
  }
}
