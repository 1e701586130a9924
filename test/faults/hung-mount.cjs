// Preloaded into the service. While the pipe HUNG_PIPE exists, each look at a path under HUNG_FOLDER first opens it,
// which holds a thread of libuv's pool in the kernel, as a dead NFS server does.
const fs = require('node:fs/promises');

const { realpath } = fs;
fs.realpath = async (path, ...rest) => {
  if (String(path).startsWith(process.env.HUNG_FOLDER))
    await fs.open(process.env.HUNG_PIPE).then(
      (pipe) => pipe.close(),
      () => {},
    );
  return realpath(path, ...rest);
};
