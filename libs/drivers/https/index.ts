import { defineDriver, z } from 'datalake-connector/driver-sdk';
import { describeBadLines, parseUrlList } from './url-list';

const icon = `<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 48 48"><circle cx="24" cy="24" r="19" fill="#1f8a70"/><g fill="none" stroke="#fff" stroke-width="2.5"><ellipse cx="24" cy="24" rx="8" ry="18"/><path d="M7 18h34M7 30h34"/></g></svg>`;

const configuration = z.strictObject({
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

export default defineDriver({
  type: 'https',
  name: 'Public URLs',
  icon,
  apis: ['blobs'],
  configuration,
  async open(settings, context) {
    const { openUrls } = await import('./source.js');
    return openUrls(settings, context);
  },
});
