import type { AccessUpdate, Product } from '../../api/types';

export type { AccessUpdate, Product };

export const PRODUCTS_PATH = 'api/v1/dataproducts';
export const productPath = (id: string): string => `${PRODUCTS_PATH}/${encodeURIComponent(id)}`;
export const accessPath = (id: string): string => `api/v1/access/${encodeURIComponent(id)}`;

export const SUBJECT_TYPES = new Map([
  ['user', 'User'],
  ['serviceAccount', 'Service account'],
  ['group', 'Group'],
]);

export const isNever = (time: string): boolean => time.startsWith('0001-');

export function describeData(store: AccessUpdate['datastore']): string {
  if (!store) return 'No data attached';
  const {
    bucket_id: bucket,
    dataset_id: dataset,
    resource_id: resource = '',
    prefix,
    table,
  } = store as Partial<Record<string, string>>;
  if (bucket !== undefined) return `Bucket ${bucket}`;
  if (dataset !== undefined) return `Table ${dataset}.${resource}`;
  if (prefix !== undefined) return `Folder ${prefix}`;
  return table === undefined ? 'A whole connection' : `Table ${table}`;
}
