import type { Socket } from 'node:net';
import { PassThrough } from 'node:stream';
import fc from 'fast-check';
import { MessageStream } from './message-stream';

function message(type: string, body: Buffer): Buffer {
  const header = Buffer.from(`${type}    `);
  header.writeUInt32BE(4 + body.length, 1);
  return Buffer.concat([header, body]);
}

it('delivers every message once and in order, however the bytes are cut and the sink pauses', () => {
  const bodies = fc.array(fc.tuple(fc.constantFrom('D', 'D', 'C'), fc.uint8Array({ minLength: 2, maxLength: 40 })));
  const property = fc.property(
    bodies,
    fc.infiniteStream(fc.integer({ min: 1, max: 60 })),
    fc.infiniteStream(fc.boolean()),
    (parts, sizes, coins) => {
      const sent = [['R', []] as const, ...parts].map(([type, body]) => message(type, Buffer.from(body)));
      const socket = new PassThrough();
      const stream = new MessageStream(socket as unknown as Socket);
      const received: Buffer[] = [];
      let mayRefuse = true;
      stream.on('data', (bytes) => received.push(bytes));
      stream.sink = {
        hasRoom: () => !(mayRefuse && coins.next().value),
        accept: (buffer, start, end) => received.push(buffer.subarray(start - 7, end)),
      };
      stream.connect();

      const bytes = Buffer.concat(sent);
      for (let at = 0; at < bytes.length;) {
        socket.emit('data', bytes.subarray(at, (at += sizes.next().value)));
        if (coins.next().value) stream.proceed();
      }
      mayRefuse = false;
      stream.proceed();
      expect(received).toEqual(sent);
    },
  );
  fc.assert(property, { seed: 1, numRuns: 300 });
});
