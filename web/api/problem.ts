import type { ApiProblem } from './types';

/** An error or a warning of the service, or a fault that the web app found itself. */
export type Problem = Pick<ApiProblem, 'detail' | 'pointer' | 'position'> & {
  readonly code?: string;
  readonly title?: string;
};
