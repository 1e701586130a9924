import ipaddr from 'ipaddr.js';

type Address = ipaddr.IPv4 | ipaddr.IPv6;
type Rule = (host: string, address: Address | undefined) => boolean;

export interface EgressRules {
  /** Host names (`db.example.org`, `*.example.org`), addresses and CIDR ranges. */
  readonly allow?: readonly string[];
  readonly deny?: readonly string[];
  readonly allowLoopback?: boolean;
  /** Refuses every address that is not on the public internet, unless `allow` lists it. */
  readonly publicOnly?: boolean;
  /** The setting that `allow` comes from, for refusals to name. */
  readonly allowSetting?: string;
}

const NAT64 = ipaddr.parseCIDR('64:ff9b::/96');

/** An IPv4 address wrapped in IPv6 reaches the same machine, so it is judged as IPv4. */
function parseAddress(text: string): Address {
  const address = ipaddr.process(text);
  const translated = address.kind() === 'ipv6' && address.match(NAT64);
  return translated ? ipaddr.fromByteArray(address.toByteArray().slice(12)) : address;
}

const canonicalHost = (host: string): string => host.toLowerCase().replace(/\.$/, '');

function parseRule(text: string): Rule {
  if (ipaddr.isValidCIDR(text) || ipaddr.isValid(text)) {
    const single = text.includes('/') ? undefined : parseAddress(text);
    const [base, bits] = single ? [single, single.toByteArray().length * 8] : ipaddr.parseCIDR(text);
    return (_host, address) => address?.kind() === base.kind() && address.match(base, bits);
  }
  if (!/^(\*\.)?[\w-]+(\.[\w-]+)*\.?$/.test(text) || /^[\d.]+$/.test(text)) {
    throw new Error(`"${text}" is not a host name, an address or a CIDR range`);
  }
  const name = canonicalHost(text);
  return name.startsWith('*.') ? (host) => host.endsWith(name.slice(1)) : (host) => host === name;
}

/** Link-local ranges, and the metadata addresses outside them: AWS, Google, Alibaba, Azure and Oracle. */
const METADATA = [
  '169.254.0.0/16',
  'fe80::/10',
  'fd00:ec2::/32',
  'fd20:ce::254',
  '100.100.100.200',
  '168.63.129.16',
  '192.0.0.192',
].map(parseRule);

/** Dialling the unspecified address reaches this machine too. */
const LOOPBACK = ['127.0.0.0/8', '0.0.0.0/8', '::1', '::'].map(parseRule);

/** The only IPv6 block that is routed globally. Outside it, ipaddr.js calls much that is unassigned "unicast". */
const GLOBAL_IPV6 = ipaddr.parseCIDR('2000::/3');

function isPublic(address: Address): boolean {
  return address.range() === 'unicast' && (address.kind() === 'ipv4' || address.match(GLOBAL_IPV6));
}

/** Where connections may go. Deny wins, then allow, then the defaults. */
export class EgressPolicy {
  readonly allowSetting: string;
  private readonly allow: Rule[];
  private readonly deny: Rule[];
  private readonly allowLoopback: boolean;
  private readonly publicOnly: boolean;

  /** Throws for a rule that is not a host, an address or a range. */
  constructor(rules: EgressRules = {}) {
    this.allow = (rules.allow ?? []).map(parseRule);
    this.deny = (rules.deny ?? []).map(parseRule);
    this.allowLoopback = rules.allowLoopback ?? false;
    this.publicOnly = rules.publicOnly ?? false;
    this.allowSetting = rules.allowSetting ?? 'CONNECTOR_EGRESS_ALLOW';
  }

  /** Whether the operator allows the name itself, whatever its addresses. */
  allowsName(host: string): boolean {
    return this.allow.some((rule) => rule(canonicalHost(host), undefined));
  }

  /** Why `host` may not be dialled at `address`. Without an address, only the name is judged. */
  refusal(host: string, address?: string): string | undefined {
    const name = canonicalHost(host);
    const parsed = address === undefined ? undefined : parseAddress(address);
    const matches = (rules: Rule[]): boolean => rules.some((rule) => rule(name, parsed));

    if (matches(this.deny)) return 'CONNECTOR_EGRESS_DENY lists it';
    if (matches(this.allow)) return undefined;
    const remedy = `and ${this.allowSetting} does not list it`;
    if (matches(METADATA)) return `it is a link-local or cloud metadata address, ${remedy}`;
    if (!this.allowLoopback && matches(LOOPBACK)) return `it is a loopback address, ${remedy}`;
    if (this.publicOnly && parsed && !isPublic(parsed)) return `it is not a public address, ${remedy}`;
    return undefined;
  }
}
