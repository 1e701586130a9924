import { extname } from 'node:path';
import { Controller, Res } from '@nestjs/common';
import type { z } from 'datalake-connector/driver-sdk';
import type { Response } from 'express';
import { Settings } from '../../config/settings';
import { ServiceError } from '../../core/errors';
import type { Exchange } from '../http/exchange';
import { Input, type InputOf } from '../http/input';
import { Route } from '../http/route';
import { type Entry, WebBundle } from './web-bundle';
import * as routes from './web.routes';

/** Trusted Types make the browser refuse any text that is handed to it as markup. */
const pagePolicy = (ancestors: readonly string[]): string =>
  [
    "default-src 'none'",
    ...['script', 'style', 'img', 'font', 'connect'].map((kind) => `${kind}-src 'self'`),
    "base-uri 'none'",
    "form-action 'none'",
    "require-trusted-types-for 'script'",
    `frame-ancestors ${ancestors.join(' ') || "'none'"}`,
  ].join('; ');

@Controller()
export class WebController {
  constructor(
    private readonly bundle: WebBundle,
    private readonly settings: Settings,
  ) {}

  @Route(routes.home)
  home(@Input() { exchange: { request, response } }: InputOf<typeof routes.home>): void {
    // Mounted at /data and asked for without the last slash, a bare "console" would leave the mount.
    const lastSegment = request.originalUrl.split('?')[0]?.split('/').at(-1);
    response.location(lastSegment ? `./${lastSegment}/console` : 'console');
  }

  @Route(routes.frontendConfig)
  config(): z.output<typeof routes.frontendConfigSchema> {
    return {
      datalakeUrls: this.settings.http.frontendOrigins,
      appName: this.settings.service.name,
      hasDataProducts: this.settings.dataProducts && true,
    };
  }

  @Route(routes.consolePage)
  console(@Input() { exchange }: InputOf<typeof routes.consolePage>): Promise<string> {
    return this.page(exchange, 'console', []);
  }

  @Route(routes.newForm)
  newForm(@Input() { exchange }: InputOf<typeof routes.newForm>): Promise<string> {
    return this.embeddedPage(exchange);
  }

  @Route(routes.editForm)
  editForm(@Input() { exchange }: InputOf<typeof routes.editForm>): Promise<string> {
    return this.embeddedPage(exchange);
  }

  @Route(routes.forbiddenPage)
  forbidden(@Input() { exchange }: InputOf<typeof routes.forbiddenPage>): Promise<string> {
    return this.embeddedPage(exchange);
  }

  @Route(routes.logInPage)
  logIn(@Input() { exchange }: InputOf<typeof routes.logInPage>): Promise<string> {
    // A form that is framed by another site can be reached only as this window's opener.
    exchange.response.setHeader('Cross-Origin-Opener-Policy', 'unsafe-none');
    return this.page(exchange, 'log-in', []);
  }

  @Route(routes.asset)
  async asset(@Input() { params: { file } }: InputOf<typeof routes.asset>, @Res() response: Response): Promise<void> {
    const bytes = await this.bundle.asset(file);
    if (!bytes) throw new ServiceError('route-not-found', 'The web app has no such file.');
    // A file's name holds a hash of its content.
    response.type(extname(file)).set('Cache-Control', 'max-age=31536000, immutable').send(bytes);
  }

  private embeddedPage(exchange: Exchange): Promise<string> {
    // This header cannot name origins; frame-ancestors does its work.
    exchange.response.removeHeader('X-Frame-Options');
    return this.page(exchange, 'embedded', this.settings.http.frontendOrigins);
  }

  private page({ request, response }: Exchange, entry: Entry, ancestors: readonly string[]): Promise<string> {
    response.type('html').setHeader('Content-Security-Policy', pagePolicy(ancestors));
    const depth = request.path.split('/').length - 2;
    return this.bundle.page(entry, '../'.repeat(depth) || './');
  }
}
