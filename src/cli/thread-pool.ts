// With libuv's own four threads, one hung mount would leave none for the other mounts. The size is read when the pool
// is first used, so this file is imported before any other.
if (!process.env.UV_THREADPOOL_SIZE) process.env.UV_THREADPOOL_SIZE = '32';
