export const SCOPES = [
  'dlcon:connection-type:read',
  'dlcon:connection:list',
  'dlcon:connection:read',
  'dlcon:connection:write',
  'dlcon:blob:info',
  'dlcon:blob:data',
  'dlcon:table:info',
  'dlcon:table:data',
  'dlcon:data-product:manage',
  'dlcon:audit:read',
  'dlcon:metrics:read',
] as const;

export type Scope = (typeof SCOPES)[number];

export const connectionPath = (id: string): string => `/connections/${id}`;
