import { type Command, InvalidArgumentError } from 'commander';
import type { Listing } from '../integrations/engine-yard/registration';

function parseUrl(text: string): string {
  if (/^https?:\/\//i.test(text) && URL.canParse(text)) return text;
  throw new InvalidArgumentError('It must be an http or https URL.');
}

const withListing = (command: Command): Command =>
  command
    .option('--name <text>', "the service's name among the add-ons")
    .option('--description <text>', 'what it does, and what it costs')
    .option('--home-url <url>', 'its home page', parseUrl)
    .option('--terms-url <url>', 'its terms and conditions', parseUrl);

export function addEngineYardCommands(program: Command): Command {
  const load = () => import('./engine-yard.js');
  const group = program
    .command('engine-yard')
    .description('register the add-on with Engine Yard, and see its invoices');
  withListing(group.command('register'))
    .description("register the service, and print Engine Yard's URL for it")
    .argument('<registration-url>', 'the service_registration_url from your partner sign-up', parseUrl)
    .action(async (url: string, listing: Listing) => (await load()).register(url, listing));
  withListing(group.command('update'))
    .description('change the fields that flags name; with none, send the variables and CONNECTOR_PUBLIC_URL anew')
    .argument('<service-url>', 'what register printed', parseUrl)
    .action(async (url: string, listing: Listing) => (await load()).update(url, listing));
  group
    .command('invoices')
    .description('list the invoices, one line of JSON each')
    .action(async () => (await load()).listInvoices());
  group
    .command('resend')
    .description('send an invoice again, once you know that Engine Yard lacks it')
    .argument('<invoice-id>')
    .action(async (id: string) => (await load()).resend(id));
  group
    .command('mark-sent')
    .description('stop sending an invoice, once you know that Engine Yard has it')
    .argument('<invoice-id>')
    .action(async (id: string) => (await load()).markSent(id));
  return group;
}
