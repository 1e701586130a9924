import { Controller } from '@nestjs/common';
import { z } from 'datalake-connector/driver-sdk';
import { Input, type InputOf } from '../../api/http/input';
import { defineRoute, Route } from '../../api/http/route';
import { Accounts, barOf } from './accounts';

const accountSchema = z
  .object({
    id: z.guid(),
    partner: z.string(),
    key: z.string().describe("The partner's own name for the account."),
    name: z.string(),
    openedAt: z.iso.datetime(),
    suspended: z.boolean(),
    unavailableReason: z.string().optional().describe('Why its tokens do not count at present.'),
    connectionIds: z.array(z.guid()),
  })
  .meta({ id: 'PartnerAccount' });

const list = defineRoute({
  operationId: 'listPartnerAccounts',
  method: 'GET',
  path: '/partners/accounts',
  tag: 'Partners',
  summary: 'List the open accounts, oldest first',
  scope: 'dlcon:connection:list',
  answers: [{ status: 200, description: 'All of them.', schema: z.array(accountSchema) }],
});

const suspend = defineRoute({
  operationId: 'suspendPartnerAccount',
  method: 'PUT',
  path: '/partners/accounts/{accountId}/suspension',
  tag: list.tag,
  summary: 'Shut an account out, and keep its connections',
  scope: 'dlcon:connection:write',
  answers: [{ status: 204, description: 'Done.' }],
  errors: ['account-not-found'],
});

const resume = defineRoute({
  ...suspend,
  operationId: 'resumePartnerAccount',
  method: 'DELETE',
  summary: 'Let an account back in',
});

/** For the operator. An account's own tokens cover none of these. */
@Controller()
export class AccountsController {
  constructor(private readonly accounts: Accounts) {}

  @Route(list)
  async list(): Promise<z.output<typeof accountSchema>[]> {
    const views = [];
    for (const customer of await this.accounts.all()) {
      const { id, key, name, openedAt, isSuspended: suspended } = customer.account;
      const connectionIds = await this.accounts.connectionIds(customer);
      views.push({
        id,
        partner: customer.partner.id,
        key,
        name,
        openedAt,
        suspended,
        unavailableReason: barOf(customer),
        connectionIds,
      });
    }
    return views;
  }

  @Route(suspend)
  suspend(@Input() { requester, params }: InputOf<typeof suspend>): Promise<void> {
    return this.accounts.setSuspended(requester, params.accountId, true);
  }

  @Route(resume)
  resume(@Input() { requester, params }: InputOf<typeof resume>): Promise<void> {
    return this.accounts.setSuspended(requester, params.accountId, false);
  }
}
