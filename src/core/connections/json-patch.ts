import { z } from 'datalake-connector/driver-sdk';
import { applyOperation, type Operation } from 'fast-json-patch';
import { abbreviate, type ErrorCode, ServiceError } from '../errors';
import { ARRAY_INDEX, isContainer, isWithin, jsonEquals, toPath, valueAt } from '../json-pointer';

const MAX_OPERATIONS = 1000;
/** Each `copy` can double a document, so a few dozen would fill the memory. */
const MAX_COPIED_CHARACTERS = 1024 * 1024;
const MAX_POINTER_DEPTH = 64;

const pointer = z
  .string()
  .regex(/^(?![^/])(?![^]*~(?![01]))/, 'must be a JSON pointer, such as /configuration/host')
  .refine((text) => toPath(text).length <= MAX_POINTER_DEPTH, `must be at most ${MAX_POINTER_DEPTH} levels deep`)
  .refine((text) => !/\/(__proto__|constructor\/prototype)(\/|$)/.test(text), 'must not name a prototype');

const value = z.unknown().refine((given) => given !== undefined, 'is required');

const operation = z.discriminatedUnion('op', [
  z.object({ op: z.enum(['add', 'replace', 'test']), path: pointer, value }),
  z.object({ op: z.literal('remove'), path: pointer.min(1, 'must not be the whole document') }),
  z
    .object({ op: z.enum(['move', 'copy']), from: pointer, path: pointer })
    .refine(({ op, from, path }) => op === 'copy' || path === from || !isWithin(path, from), {
      path: ['path'],
      error: 'must not lie inside the value that is moved',
    }),
]);

export const jsonPatchSchema = z.array(operation).max(MAX_OPERATIONS);
export type PatchOperation = z.output<typeof operation>;

/**
 * Applies RFC 6902 operations one by one to a copy of a document. fast-json-patch does the edits, but every
 * precondition is checked here: the library reads inherited members, takes `/00` for an index, and puts the whole
 * document in its error messages.
 */
export class PatchedDocument {
  value: unknown;
  private index = -1;
  private copied = 0;

  constructor(original: unknown) {
    this.value = structuredClone(original);
  }

  apply(operation: PatchOperation): void {
    this.index++;
    const { path } = operation;
    switch (operation.op) {
      case 'add':
        this.add(path, operation.value);
        break;
      case 'remove':
        this.existing(path, 'path');
        this.edit({ op: 'remove', path });
        break;
      case 'replace':
        this.existing(path, 'path');
        this.edit({ op: 'replace', path, value: structuredClone(operation.value) });
        break;
      case 'test':
        if (jsonEquals(this.existing(path, 'path'), operation.value)) break;
        throw this.failure('patch-test-failed', 'value', `${abbreviate(path)} has another value`);
      case 'copy':
        this.add(path, this.counted(this.existing(operation.from, 'from')));
        break;
      case 'move': {
        const moved = this.existing(operation.from, 'from');
        this.edit({ op: 'remove', path: operation.from });
        this.add(path, moved);
      }
    }
  }

  private edit(operation: Operation): void {
    this.value = applyOperation(this.value, operation).newDocument;
  }

  private add(pointer: string, value: unknown): void {
    const path = toPath(pointer);
    const parent = valueAt(this.value, path.slice(0, -1));
    const key = path.at(-1);
    const fits = Array.isArray(parent)
      ? key === '-' || (ARRAY_INDEX.test(key ?? '') && Number(key) <= parent.length)
      : isContainer(parent);
    if (key !== undefined && !fits) {
      throw this.failure('patch-path-not-found', 'path', `there is no place for ${abbreviate(pointer)}`);
    }
    this.edit({ op: 'add', path: pointer, value: structuredClone(value) });
  }

  private existing(pointer: string, member: string): unknown {
    const found = valueAt(this.value, toPath(pointer));
    if (found === undefined)
      throw this.failure('patch-path-not-found', member, `${abbreviate(pointer)} does not exist`);
    return found;
  }

  private counted(value: unknown): unknown {
    this.copied += JSON.stringify(value).length;
    if (this.copied > MAX_COPIED_CHARACTERS)
      throw this.failure('invalid-patch', 'from', 'the patch copies more than 1 MB');
    return value;
  }

  private failure(code: ErrorCode, member: string, reason: string): ServiceError {
    const detail = `Operation ${this.index} failed: ${reason}. Nothing was changed.`;
    return new ServiceError(code, [{ detail, pointer: `/${this.index}/${member}` }]);
  }
}
