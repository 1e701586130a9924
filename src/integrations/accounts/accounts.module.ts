import { Module } from '@nestjs/common';
import { AccountTokens } from './account-tokens';
import { Accounts } from './accounts';
import { AccountsController } from './accounts.controller';
import { AccountsRepository } from './accounts.repository';
import { SignIn } from './sign-in';
import { SignInController } from './sign-in.controller';

/** What the partner integrations share: accounts that own connections, their tokens, and sign-in to the console. */
@Module({
  controllers: [SignInController, AccountsController],
  providers: [AccountsRepository, Accounts, AccountTokens, SignIn],
  exports: [AccountsRepository, Accounts, SignIn],
})
export class AccountsModule {}
