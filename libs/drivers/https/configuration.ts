import { z } from 'datalake-connector/driver-sdk';
import { describeBadLines, parseUrlList } from './url-list';

export const configuration = z.strictObject({
  urls: z
    .string()
    .superRefine((text, context) => {
      const { files, lists, badLines } = parseUrlList(text);
      const refuse = (message: string): void => context.addIssue({ code: 'custom', message });
      if (badLines.length > 0) refuse(`cannot be used: ${describeBadLines(badLines)}`);
      else if (files.length + lists.length === 0) refuse('must hold at least one URL');
    })
    .meta({
      title: 'URLs',
      description: 'Public URLs, one a line. A line that starts with # is a comment; @URL names a remote list.',
      'x-multiline': true,
    }),
});

/** The service adds `prefix` and confines keys to it. Health and warnings are the driver's to confine. */
export type Configuration = z.output<typeof configuration> & { readonly prefix?: string };
