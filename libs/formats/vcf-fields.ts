import { distinctNames } from 'datalake-connector/driver-sdk';
import { JSON_NUMBER } from 'datalake-connector/driver-sdk/internal';
import { FormatError } from './errors';

interface Field {
  readonly isList: boolean;
  readonly isNumber: boolean;
}

const UNDECLARED: Field = { isList: false, isNumber: false };
const NUMBER = /^([+-]?)0*(\d*?)(?:\.(\d*))?([eE][+-]?\d+)?$/;
/** The characters that VCF 4.3 writes by their code. Any other `%` is text. */
const ESCAPE = /%(3A|3B|3D|25|2C|0D|0A|09)/gi;

/** With the digits as written. What is declared a number and is none stays text. */
function numberJson(text: string): string {
  if (JSON_NUMBER.test(text)) return text;
  if (/^[+-]?nan$/i.test(text)) return '"NaN"';
  if (/^[+-]?inf(inity)?$/i.test(text)) return text.startsWith('-') ? '"-Infinity"' : '"Infinity"';
  const [, sign, whole, fraction, exponent = ''] = (/^[+-]?\.?\d/.test(text) && NUMBER.exec(text)) || [];
  if (whole === undefined) return JSON.stringify(text);
  return `${sign === '-' ? '-' : ''}${whole || '0'}${fraction ? `.${fraction}` : ''}${exponent}`;
}

const withoutRepeats = (keys: string[]): string[] => (new Set(keys).size < keys.length ? distinctNames(keys) : keys);

/** Writes the INFO and sample fields of a VCF file as JSON, typed as its header declares them. */
export class VcfFields {
  private readonly declared = { INFO: new Map<string, Field>(), FORMAT: new Map<string, Field>() };
  private hasEscapes = false;

  /** Takes a `##` line. */
  declare(line: string): void {
    const version = /^##fileformat=VCFv(\d+\.\d+)/.exec(line)?.[1];
    if (version) this.hasEscapes = Number(version) >= 4.3;
    const [, section, body = ''] = /^##(INFO|FORMAT)=<(.*)$/.exec(line) ?? [];
    if (!section) return;
    const unquoted = body.replace(/"(?:[^"\\]|\\.)*"/g, '');
    const attribute = (name: string): string => new RegExp(`(?:^|,)\\s*${name}=([^,>]*)`).exec(unquoted)?.[1] ?? '';
    this.declared[section as 'INFO' | 'FORMAT'].set(attribute('ID'), {
      isList: !['', '0', '1'].includes(attribute('Number')),
      isNumber: ['Integer', 'Float'].includes(attribute('Type')),
    });
  }

  info(text: string): string {
    const entries = text.split(';').filter(Boolean);
    const keys = entries.map((entry) => entry.split('=', 1)[0] ?? '');
    const members = withoutRepeats(keys).map((name, at) => {
      const [key = '', entry = ''] = [keys[at], entries[at]];
      const value = entry === key ? 'true' : this.value(entry.slice(key.length + 1), this.declared.INFO.get(key));
      return `${JSON.stringify(name)}:${value}`;
    });
    return `{${members.join(',')}}`;
  }

  /** An object for each sample. Fields that a sample leaves off at the end are null. */
  samples(keys: string[], calls: readonly string[], line: number): string[] {
    const names = withoutRepeats(keys).map((name) => JSON.stringify(name));
    const fields = keys.map((key) => this.declared.FORMAT.get(key));
    return calls.map((call) => {
      const values = call === '.' ? [] : call.split(':');
      if (values.length > keys.length) throw new FormatError('a sample has more fields than FORMAT names.', line);
      return `{${names.map((name, at) => `${name}:${this.value(values[at] ?? '.', fields[at])}`).join(',')}}`;
    });
  }

  private value(text: string, { isList, isNumber } = UNDECLARED): string {
    const item = (one: string): string => {
      if (one === '.' || (one === '' && isNumber)) return 'null';
      if (isNumber) return numberJson(one);
      return JSON.stringify(this.hasEscapes ? one.replace(ESCAPE, decodeURIComponent) : one);
    };
    if (isList && text === '') return '[]';
    return isList && text !== '.' ? `[${text.split(',').map(item).join(',')}]` : item(text);
  }
}
