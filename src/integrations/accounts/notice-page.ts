import { createHash } from 'node:crypto';
import type { Response } from 'express';

export interface Notice {
  readonly title: string;
  readonly text: string;
  readonly link?: { readonly label: string; readonly url: string };
}

const STYLE = `
:root { color-scheme: light dark; font: 1rem/1.5 system-ui, sans-serif; }
body { margin: 0; display: grid; place-items: center; min-height: 100dvh; background: light-dark(#f5f7f8, #0e1417); }
main { max-width: 28rem; margin: 1rem; padding: 1rem 2rem; border-radius: 8px; background: light-dark(#fff, #161e22); }
h1 { font-size: 1.5rem; line-height: 1.25; }
a { color: light-dark(#0b6e75, #5fd0d4); }`;

const POLICY = `default-src 'none'; style-src 'sha256-${createHash('sha256').update(STYLE).digest('base64')}'; frame-ancestors 'none'`;

const escape = (text: string): string => text.replace(/[&<>"']/g, (character) => `&#${character.charCodeAt(0)};`);

/** For a person whom a partner has sent here, and who cannot be let into the console. */
export function sendNotice(response: Response, status: number, { title, text, link }: Notice): void {
  response.status(status).type('html').setHeader('Content-Security-Policy', POLICY).send(`<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>${escape(title)}</title>
<style>${STYLE}</style>
<main>
<h1>${escape(title)}</h1>
<p>${escape(text)}</p>
${link ? `<p><a href="${escape(link.url)}">${escape(link.label)}</a></p>` : ''}
</main>
</html>`);
}
