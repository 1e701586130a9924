import { z } from 'datalake-connector/driver-sdk';
import { defineRoute } from '../../api/http/route';
import { DOOR } from '../accounts/console-door';
import { AuthHmacGuard } from './auth-hmac.guard';
import { ACCOUNTS_PATH } from './registration';
import * as shapes from './shapes';

const common = { tag: 'Engine Yard', errorFormat: shapes.ENGINE_YARD_ERRORS } as const;

const signed = {
  ...common,
  scope: 'open',
  credentials: {
    guard: AuthHmacGuard,
    name: 'engineYard',
    scheme: 'AuthHMAC',
    description: "Needs Engine Yard's signature, and a Date within five minutes.",
  },
  errors: ['account-not-found', 'body-too-large', 'unsupported-media-type'],
} as const;

const ACCOUNT = `${ACCOUNTS_PATH}/{accountId}` as const;
const PROVISION = `${ACCOUNT}/provisioned-services/{provisionId}` as const;
const done = [{ status: 200, description: 'Done, now or before.', schema: z.object({}) }] as const;

export const createAccount = defineRoute({
  ...signed,
  operationId: 'createEngineYardAccount',
  method: 'POST',
  path: ACCOUNTS_PATH,
  summary: 'Enable the add-on for an account',
  body: { schema: shapes.newAccountSchema },
  answers: [
    { status: 201, description: 'The account.', schema: shapes.accountSchema, headers: { Location: 'Its URL.' } },
  ],
  errors: ['quota-exceeded'],
});

export const cancelAccount = defineRoute({
  ...signed,
  operationId: 'cancelEngineYardAccount',
  method: 'DELETE',
  path: ACCOUNT,
  summary: 'Cancel an account: revoke its keys, delete its connections and send its last invoice',
  answers: done,
});

export const provision = defineRoute({
  ...signed,
  operationId: 'provisionEngineYardService',
  method: 'POST',
  path: `${ACCOUNT}/provisioned-services`,
  summary: "Give an application a key that reads the account's connections",
  body: { schema: shapes.newProvisionSchema },
  answers: [
    { status: 201, description: 'Its variables.', schema: shapes.provisionSchema, headers: { Location: 'Its URL.' } },
  ],
  errors: ['account-not-found', 'account-not-configured', 'quota-exceeded'],
});

export const deprovision = defineRoute({
  ...signed,
  operationId: 'deprovisionEngineYardService',
  method: 'DELETE',
  path: PROVISION,
  summary: "Revoke an application's key",
  answers: done,
});

export const signOn = defineRoute({
  ...DOOR,
  ...common,
  operationId: 'signOnFromEngineYard',
  path: `${ACCOUNT}/sign-on`,
  summary: "Sign in to the console by an account's URL, as Engine Yard signed it",
  query: shapes.signOnSchema,
});

export const signOnToProvision = defineRoute({
  ...signOn,
  operationId: 'signOnFromEngineYardService',
  path: `${PROVISION}/sign-on`,
  summary: "Sign in to the console by a provisioned service's URL, as Engine Yard signed it",
});
