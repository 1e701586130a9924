/** Something that the operator must fix before the service can run. Shown as one line, without a stack. */
export class StartupError extends Error {
  override readonly name = 'StartupError';
}
