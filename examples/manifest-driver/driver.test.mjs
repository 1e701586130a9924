import { after, test } from 'node:test';
import { listen, runConformance } from 'datalake-connector/driver-testkit';
import driver from './driver.mjs';
import { manifestServer } from './server.mjs';

const token = 'a-token-that-must-not-show';

runConformance(
  { test, after },
  {
    driver,
    async start({ blobs, link }) {
      const server = manifestServer(blobs, token);
      const origin = `http://127.0.0.1:${await link(await listen(server))}`;
      return {
        configuration: { url: `${origin}/files`, token },
        secrets: [token],
        wrongCredentials: { token: 'wrong' },
        missing: { url: `${origin}/absent` },
        overwrite: server.put,
        stop: () => server.close(),
      };
    },
  },
);
