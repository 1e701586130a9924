import { z } from 'datalake-connector/driver-sdk';
import { defineRoute } from '../../api/http/route';
import { BACKEND_CALL_ERRORS } from '../../core/registry/backend-errors';
import {
  logEntrySchema,
  newAccessSchema,
  newProductSchema,
  productChangeSchema,
  productSchema,
  subjectSchema,
} from './shapes';

const common = { tag: 'Data products', scope: 'signed-in', errors: ['store-unavailable'] } as const;
const ofProduct = {
  ...common,
  path: '/api/v1/dataproducts/{productID}',
  errors: [...common.errors, 'data-product-not-found'],
} as const;
const ofAccess = { ...ofProduct, path: '/api/v1/access/{productID}' } as const;
const done = [{ status: 204, description: 'Done.' }] as const;

export const listProducts = defineRoute({
  ...common,
  operationId: 'listDataProducts',
  method: 'GET',
  path: '/api/v1/dataproducts',
  summary: 'List the data products',
  answers: [{ status: 200, description: 'All of them, oldest first.', schema: z.array(productSchema) }],
});

export const createProduct = defineRoute({
  ...common,
  operationId: 'createDataProduct',
  method: 'POST',
  path: '/api/v1/dataproducts',
  summary: 'Register a data product',
  body: { schema: newProductSchema },
  answers: [
    {
      status: 201,
      description: 'Its id.',
      otherMedia: { 'text/plain': z.string() },
      headers: { Location: 'Its URL.' },
    },
  ],
  errors: ['quota-exceeded', 'rate-limited', 'invalid-query', 'value-too-large', ...BACKEND_CALL_ERRORS],
});

export const getProduct = defineRoute({
  ...ofProduct,
  operationId: 'getDataProduct',
  method: 'GET',
  summary: 'Get a data product',
  answers: [{ status: 200, description: 'The product.', schema: productSchema }],
});

export const updateProduct = defineRoute({
  ...ofProduct,
  operationId: 'updateDataProduct',
  method: 'PUT',
  summary: 'Change the given fields of a data product',
  body: { schema: productChangeSchema },
  answers: done,
  errors: [...ofProduct.errors, ...createProduct.errors],
});

export const deleteProduct = defineRoute({
  ...ofProduct,
  operationId: 'deleteDataProduct',
  method: 'DELETE',
  summary: 'Delete a data product, and end all access that it gave',
  answers: done,
});

/** NAV's specification gives both paths. */
export const deleteProductInSingular = defineRoute({
  ...deleteProduct,
  operationId: 'deleteDataProductInSingular',
  path: '/api/v1/dataproduct/{productID}',
});

export const detachDatastore = defineRoute({
  ...ofProduct,
  operationId: 'detachDataProductDatastore',
  method: 'DELETE',
  path: '/api/v1/dataproducts/{productID}/datastore',
  summary: "Take a product's data away from all its holders",
  answers: done,
});

export const getAccessLog = defineRoute({
  ...ofAccess,
  operationId: 'getDataProductAccessLog',
  method: 'GET',
  summary: 'List who was given access to a data product, and who lost it',
  answers: [{ status: 200, description: 'Newest first.', schema: z.array(logEntrySchema) }],
});

export const grantAccess = defineRoute({
  ...ofAccess,
  operationId: 'grantDataProductAccess',
  method: 'POST',
  summary: 'Grant access to a data product',
  body: { schema: newAccessSchema },
  answers: done,
  errors: [...ofAccess.errors, 'quota-exceeded', 'rate-limited'],
});

export const revokeAccess = defineRoute({
  ...ofAccess,
  operationId: 'revokeDataProductAccess',
  method: 'DELETE',
  summary: 'Revoke access to a data product',
  body: { schema: subjectSchema },
  answers: done,
  errors: [...ofAccess.errors, 'grant-not-found'],
});
