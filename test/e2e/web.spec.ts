import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { Module } from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import { ConnectorModule } from '../../src';
import { Api, eventually } from '../support/api';
import { ServiceProcess } from '../support/service-process';

const ORIGINS = ['https://publisher.example.org', 'http://127.0.0.1:4200'];
const FORM_PAGES = ['/frontend/datasource/new', '/frontend/datasource/edit', '/frontend/forbidden'];
let api: Api;

beforeAll(async () => {
  api = (await Api.start({ CONNECTOR_FRONTEND_URLS: ORIGINS.join(','), CONNECTOR_SERVICE_NAME: 'Lab data' })).as(
    undefined,
  );
});
afterAll(() => api.service.stop());

const filesOf = (html, pageUrl) =>
  [...html.matchAll(/(?:src|href)="([^"]+)"/g)].map(([, file]) => new URL(file, pageUrl).href);

it('tells the form who may embed it', async () => {
  expect((await api.get('/config')).body).toEqual({ datalakeUrls: ORIGINS, appName: 'Lab data' });
});

it.each(['/console', ...FORM_PAGES])('serves %s and its files without a token, under a strict policy', async (path) => {
  const { headers, text } = await api.get(path);
  const policy = headers.get('content-security-policy');
  expect(policy).toMatch(/^default-src 'none'; script-src 'self'; style-src 'self';/);
  expect(policy).not.toMatch(/unsafe|\*|data:/);
  expect([/frame-ancestors (.*)/.exec(policy)[1], headers.get('x-frame-options')]).toEqual(
    path === '/console' ? ["'none'", 'DENY'] : [ORIGINS.join(' '), null],
  );

  const files = filesOf(text, api.service.url + path);
  expect(files.length).toBeGreaterThan(3);
  for (const file of files) expect((await api.get(file)).headers.get('cache-control')).toMatch('immutable');
});

it.each(['missing.js', '..%2Fmanifest.json', '..%2F..%2Fsrc%2Fmain.js'])('has no asset %s', async (name) => {
  expect((await api.get(`/frontend/assets/${name}`)).code).toBe('route-not-found');
});

describe('the sign-in link', () => {
  const terminal = { NODE_OPTIONS: '--import data:text/javascript,process.stdout.isTTY=true' };
  const npmStart = { npm_lifecycle_event: 'start' };

  it('is printed by npm start at a terminal, and works', async () => {
    const service = await ServiceProcess.start({ ...terminal, ...npmStart });
    try {
      const [, url, token] = await eventually(() => /^(.*)\/console#token=(.*)\n/m.exec(service.output()));
      expect((await fetch(`${url}/connections`, { headers: { authorization: `Bearer ${token}` } })).status).toBe(200);
    } finally {
      await service.stop();
    }
  });

  it.each([
    ['into a pipe', npmStart],
    ['by serve, which a container may run at a terminal', terminal],
  ])('is not printed %s', async (_case, env) => {
    const service = await ServiceProcess.start(env);
    await service.stop();
    expect(service.output()).toMatch('Stopped');
    expect(service.output()).not.toMatch('eyJ');
  });
});

it('keeps to its path when mounted in another app, where nobody may frame the form by default', async () => {
  const settings = { CONNECTOR_DATA_DIR: mkdtempSync(join(tmpdir(), 'connector-web-')), CONNECTOR_LOG_LEVEL: 'silent' };
  @Module({ imports: [ConnectorModule.forRoot({ path: '/data', settings })] })
  class HostModule {}
  const app = await NestFactory.create(HostModule, { logger: false });
  await app.listen(0, '127.0.0.1');
  const base = `${await app.getUrl()}/data`;
  try {
    for (const home of [base, `${base}/`]) expect((await fetch(home)).url).toBe(`${base}/console`);
    for (const path of ['/console', '/console/', '/frontend/datasource/new', '/frontend/datasource/new/']) {
      const page = await fetch(base + path);
      const html = await page.text();
      expect(page.headers.get('content-security-policy')).toMatch(/frame-ancestors 'none'$/);
      expect(new URL(/data-root="([^"]+)"/.exec(html)[1], page.url).href).toBe(`${base}/`);
      for (const file of filesOf(html, page.url)) expect((await fetch(file, { method: 'HEAD' })).status).toBe(200);
    }
  } finally {
    await app.close();
    rmSync(settings.CONNECTOR_DATA_DIR, { recursive: true });
  }
});
