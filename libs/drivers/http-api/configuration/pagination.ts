import { pastedText, z } from 'datalake-connector/driver-sdk';
import type jsonata from 'jsonata';

export const INDEX_MARK = '{pagination.index}';

const stopOnEmptyPage = z.boolean().default(false).meta({
  title: 'Stop at an empty page',
  description: 'For an API whose last page still points to another.',
});

const morePath = pastedText().optional().meta({
  title: 'Path of "has more"',
  description: 'A value that is `false` on the last page.',
});

const repeatRequest = z.boolean().default(false).meta({
  title: 'Repeat the method and body',
  description: 'Otherwise a link is fetched with GET.',
});

const keepOrigin = z.boolean().optional().meta({
  title: 'Follow links at the base URL',
  description: 'For a server behind a proxy, whose links name its inner address.',
});

const expression = pastedText()
  .max(10_000, { abort: true })
  .superRefine((text, context) => {
    // eslint-disable-next-line @typescript-eslint/no-require-imports -- Loaded on first use, and not at every start.
    const compile = require('jsonata') as typeof jsonata;
    try {
      compile(text);
    } catch (error) {
      context.addIssue({ code: 'custom', message: `is not JSONata: ${(error as Error).message}` });
    }
  });

export const pagination = z.discriminatedUnion('type', [
  z.strictObject({ type: z.literal('none') }).meta({ title: 'One page' }),
  z
    .strictObject({ type: z.literal('link-header'), repeatRequest, keepOrigin, stopOnEmptyPage })
    .meta({ title: 'Link in a header' }),
  z
    .strictObject({
      type: z.literal('link-body'),
      nextPath: pastedText().meta({ title: 'Path of the next link' }),
      morePath,
      repeatRequest,
      keepOrigin,
      stopOnEmptyPage,
    })
    .meta({ title: 'Link in the body' }),
  z
    .strictObject({
      type: z.literal('index'),
      start: z
        .int()
        .default(0)
        .meta({ title: 'Start', description: `Replaces \`${INDEX_MARK}\` in the path or body.` }),
      increment: z
        .int()
        .min(1)
        .default(1)
        .meta({ title: 'Increment', description: 'For an offset, the size of a page.' }),
      max: z.int().optional().meta({ title: 'Last index' }),
    })
    .meta({ title: 'Page number or offset' }),
  z
    .strictObject({
      type: z.literal('token'),
      tokenPath: pastedText().meta({ title: 'Path of the token' }),
      parameter: pastedText().meta({ title: 'Parameter', description: 'Its name; in a JSON body, a name or a path.' }),
      in: z.enum(['query', 'body']).default('query').meta({ title: 'Token sent in' }),
      morePath,
      stopOnEmptyPage,
    })
    .meta({ title: 'Token in the body' }),
  z
    .strictObject({
      type: z.literal('custom'),
      expression: expression.meta({
        title: 'Expression',
        description: 'JSONata over `request`, `response` and `page`. It gives the next request, or nothing at the end.',
        'x-multiline': true,
      }),
      keepOrigin,
      stopOnEmptyPage,
    })
    .meta({ title: 'Custom' }),
]);

export type Pagination = z.output<typeof pagination>;

/** Where a body has the next link or token, and the "has more" value. */
export function cursorPaths(paging: Pagination | undefined): Record<'next' | 'more', string | undefined> {
  const { nextPath, tokenPath, morePath } = { ...paging } as Partial<Record<string, string>>;
  return { next: nextPath ?? tokenPath, more: morePath };
}
