import { Controller, Res } from '@nestjs/common';
import { z } from 'datalake-connector/driver-sdk';
import type { Response } from 'express';
import { Input, type InputOf } from '../../api/http/input';
import type { Links } from '../../api/http/links';
import { defineRoute, Route } from '../../api/http/route';
import { DOOR, enterConsole } from './console-door';
import { SignIn } from './sign-in';

const redeem = defineRoute({
  ...DOOR,
  operationId: 'signInByTicket',
  path: '/partners/sign-in',
  tag: 'Partners',
  summary: 'Sign in to the console by a link that works once',
  query: z.object({ ticket: z.string().prefault('').describe('From the link.') }),
});

export const signInLink = (links: Links, ticket: string): string => links.to(`${redeem.path}?ticket=${ticket}`);

@Controller()
export class SignInController {
  constructor(private readonly signIn: SignIn) {}

  @Route(redeem)
  redeem(@Input() input: InputOf<typeof redeem>, @Res() response: Response): Promise<void> {
    return enterConsole(input, response, () => this.signIn.redeem(input.exchange.requestId, input.query.ticket));
  }
}
