import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { Body, Controller, Module, Post } from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import { defineDriver, encodeRows, z } from 'datalake-connector/driver-sdk';
import { ConnectorModule } from '../../src';
import { runCommand } from '../support/service-process';

const settings = {
  CONNECTOR_DATA_DIR: mkdtempSync(join(tmpdir(), 'connector-embedded-')),
  CONNECTOR_LOG_LEVEL: 'silent',
};
const close = jest.fn();
const echo = defineDriver({
  type: 'echo',
  name: 'Echo',
  icon: '<svg/>',
  apis: ['search'],
  configuration: z.strictObject({}),
  open: () => ({
    close,
    search: { run: async ({ parameters }) => ({ columns: [], rows: encodeRows([{ parameters }]) }) },
  }),
});

@Controller()
class HostController {
  @Post('own')
  own(@Body() body) {
    return body;
  }
}

@Module({
  imports: [ConnectorModule.forRoot({ path: '/data', drivers: [echo], settings })],
  controllers: [HostController],
})
class HostModule {}

afterAll(() => rmSync(settings.CONNECTOR_DATA_DIR, { recursive: true }));

it.each(['connector', '/'])('refuses the path %s', (path) => {
  expect(() => ConnectorModule.forRoot({ path })).toThrow('a path of its own');
});

it("runs inside another Nest app with that app's driver, and neither disturbs the other", async () => {
  const app = await NestFactory.create(HostModule, { logger: false });
  app.setGlobalPrefix('api').useGlobalGuards({ canActivate: (context) => context.getHandler().name === 'own' });
  await app.listen(0, '127.0.0.1');
  const url = await app.getUrl();
  const token = (await runCommand(['token'], settings)).stdout.trim();
  const post = (target, body, authorization = `Bearer ${token}`) =>
    fetch(target, { method: 'POST', body, headers: { authorization, 'content-type': 'application/json' } });

  try {
    const own = await post(`${url}/api/own`, '{"a":1}', '');
    expect([await own.text(), own.headers.get('content-security-policy')]).toEqual(['{"a":1}', null]);
    expect((await post(`${url}/data/connections`, '{}', '')).status).toBe(401);

    const location = (await post(`${url}/data/connections`, '{"type":"echo","configuration":{}}')).headers.get(
      'location',
    );
    expect(location).toMatch(`${url}/data/connections/`);
    const answer = await post(`${location}/search`, '{"query":"?","parameters":[9007199254740993]}');
    expect(await answer.text()).toContain('"data":[{"parameters":[9007199254740993]}]');

    const local = JSON.stringify({ configuration: { host: '127.0.0.1', port: 1, database: 'a', username: 'a' } });
    expect(await (await post(`${url}/data/connection-types/postgres/check`, local)).text()).toContain('loopback');
  } finally {
    await app.close();
  }
  expect(close).toHaveBeenCalledTimes(1);
});
