import { request as forward } from 'node:http';
import { serve } from './loopback-http';

export const RELAY_PREFIX = '/connectors/7/relay';

/** Stands in for Publisher's relay: it serves a connector under a path prefix, and adds the token. */
export async function startRelay(connector: () => { url: string; token: string }) {
  /** What the browser should never have sent. */
  const strays: string[] = [];
  const server = await serve((request, response) => {
    const { url, token } = connector();
    const inside = request.url.startsWith(`${RELAY_PREFIX}/`);
    if (!inside || request.headers.authorization) strays.push(request.url);
    if (!inside) return response.writeHead(404).end();
    const headers = { ...request.headers, host: new URL(url).host, authorization: `Bearer ${token}` };
    const onward = forward(
      url + request.url.slice(RELAY_PREFIX.length),
      { method: request.method, headers },
      (answer) => answer.pipe(response.writeHead(answer.statusCode, answer.headers)),
    );
    request.pipe(onward.on('error', () => response.destroy()));
  });
  return { ...server, base: server.url + RELAY_PREFIX, strays };
}

const PARENT_PAGE = `<!doctype html>
<title>Parent</title>
<link rel="icon" href="data:,">
<body style="margin: 0">
<script>
  const query = new URLSearchParams(location.search);
  window.messages = [];
  addEventListener('message', ({ data }) => messages.push(data));
  const frame = Object.assign(document.createElement('iframe'), { name: 'form', src: query.get('src') });
  frame.style = 'display: block; width: 100%; height: 100vh; border: 0';
  frame.onload = () => query.has('id') && frame.contentWindow.postMessage({ id: query.get('id') }, '*');
  document.body.append(frame);
</script>`;

/** A site that frames `?src=`, keeps the messages that it gets, and sends `?id=` once, as soon as the frame has loaded. */
export const startParentSite = () =>
  serve((_request, response) => response.setHeader('content-type', 'text/html').end(PARENT_PAGE));
