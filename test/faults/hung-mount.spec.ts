import { execFileSync } from 'node:child_process';
import { closeSync, mkdtempSync, openSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { Api } from '../support/api';
import { putFile, removeScratchFolders, scratchFolder } from '../support/scratch-folders';
import { printFigures } from './figures';
import { slowdown } from './slowdown';

const CONNECTIONS = 40;

let api: Api;
let mount;
let disk;
let pipe;

beforeAll(async () => {
  // Another mount than the one that holds the scratch folders.
  mount = mkdtempSync('/dev/shm/connector-mount-');
  disk = scratchFolder(['a']);
  pipe = join(scratchFolder(), 'pipe');
  api = await Api.start({
    CONNECTOR_FILESYSTEM_ROOTS: `${mount},${disk}`,
    CONNECTOR_CALL_TIMEOUT_SECONDS: '2',
    NODE_OPTIONS: `--require ${JSON.stringify(join(__dirname, 'hung-mount.cjs'))}`,
    HUNG_FOLDER: `${mount}/hung`,
    HUNG_PIPE: pipe,
  });
});
afterAll(async () => {
  await api.service.stop();
  rmSync(mount, { recursive: true });
  removeScratchFolders();
});

function connect(name) {
  putFile(mount, `${name}/a`, 'a');
  return api.connect('filesystem', { path: `${mount}/${name}` });
}
const list = (path) => api.get(`${path}/blobs`);

/** The calls time out first. Their threads stay held, as they do on a real mount. */
async function whileHung(paths, work) {
  execFileSync('mkfifo', [pipe]);
  try {
    const answers = await Promise.all(paths.map(list));
    expect(answers.map(({ code }) => code)).toEqual(paths.map(() => 'backend-timeout'));
    return await work();
  } finally {
    const writer = openSync(pipe, 'r+');
    rmSync(pipe);
    await Promise.all(paths.map(list));
    closeSync(writer);
  }
}

it('serves other mounts at full speed while one hangs under 40 connections, which then recover', async () => {
  const hung = await Promise.all(Array.from({ length: CONNECTIONS }, (_, index) => connect(`hung-${index}`)));
  const sound = await api.connect('filesystem', { path: disk });
  const ratio = await slowdown(
    () => list(sound),
    (measure) => whileHung(hung, measure),
  );
  printFigures('beside a hung mount', { ratio });
  expect(ratio).toBeLessThan(2);
  expect((await Promise.all(hung.map(list))).map(({ status }) => status)).toEqual(hung.map(() => 200));
});

it('serves the rest of a mount while one folder on it hangs', async () => {
  const [hung, sound] = [await connect('hung'), await connect('sound')];
  const { body } = await whileHung(Array(10).fill(hung), () => list(sound));
  expect(body.blobList).toMatchObject([{ id: 'a' }]);
});
