// The provider sends the log-in window here. The form that opened it checks the state and redeems the code.
import { mount } from '../ui/mount';
import { Notice } from '../ui/notice';
import { LOG_IN } from './channel';

const message = { [LOG_IN]: location.search };
history.replaceState(null, '', location.pathname);
new BroadcastChannel(LOG_IN).postMessage(message);
(window.opener as Window | null)?.postMessage(message, location.origin);

mount(
  <main className="embedded">
    <h1 className="unseen">Log-in</h1>
    <Notice tone="info" title="The log-in has ended">
      <p>Close this window, and go on in the form.</p>
    </Notice>
  </main>,
);
window.close();
