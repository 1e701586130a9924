type Datastore = Readonly<Record<string, string | undefined>>;

export interface Product {
  readonly id: string;
  readonly data_product: {
    readonly name: string;
    readonly description: string;
    readonly team: string;
    readonly datastore: readonly Datastore[];
    /** From `user:ada` to when the access ends. */
    readonly access: Readonly<Record<string, string>>;
    readonly self_service: boolean;
    readonly connection_id?: string;
  };
}

export interface AccessUpdate {
  readonly author: string;
  readonly subject: string;
  readonly action: 'grant' | 'delete' | 'verify';
  readonly time: string;
  readonly expires: string;
  readonly datastore?: Datastore;
}

export const PRODUCTS_PATH = 'api/v1/dataproducts';
export const productPath = (id: string): string => `${PRODUCTS_PATH}/${encodeURIComponent(id)}`;
export const accessPath = (id: string): string => `api/v1/access/${encodeURIComponent(id)}`;

export const SUBJECT_TYPES = new Map([
  ['user', 'User'],
  ['serviceAccount', 'Service account'],
  ['group', 'Group'],
]);

export const isNever = (time: string): boolean => time.startsWith('0001-');

export function describeData(store: Datastore | undefined): string {
  if (!store) return 'No data attached';
  const { bucket_id: bucket, dataset_id: dataset, resource_id: resource = '', prefix, table } = store;
  if (bucket !== undefined) return `Bucket ${bucket}`;
  if (dataset !== undefined) return `Table ${dataset}.${resource}`;
  if (prefix !== undefined) return `Folder ${prefix}`;
  return table === undefined ? 'A whole connection' : `Table ${table}`;
}
