import type { IncomingHttpHeaders } from 'node:http';
import { Injectable } from '@nestjs/common';
import type { RequestHandler, Response } from 'express';
import { Replica } from '../../core/replicas/replica';
import { Keyring, Sealer } from '../../store/keyring';

export const FORWARDING_PATH = '/forwarded';
/** Carries the envelope's `receipt` back, which only the replica that it was sealed for can know. */
export const RECEIPT_HEADER = 'x-forwarding-receipt';

/** Room for the largest URL and headers that the listener takes, once escaped and sealed. */
const MAX_ENVELOPE_BYTES = 512 * 1024;

/** A request without a body, on its way to another replica. */
export interface Envelope {
  readonly method: string;
  readonly url: string;
  readonly headers: IncomingHttpHeaders;
  /** The base of links, as the caller reaches the service. */
  readonly base: string;
  readonly receipt: string;
}

export const forwardedBase = (response: Response): string | undefined =>
  response.locals.forwardedBase as string | undefined;

/**
 * Requests travel between replicas sealed for the one that they are meant for. A dead replica's address may pass to
 * another program, which must not get the caller's token or filter values.
 */
@Injectable()
export class ForwardedRequests {
  private readonly sealer: Sealer;

  constructor(
    keyring: Keyring,
    private readonly replica: Replica,
  ) {
    this.sealer = new Sealer(keyring.keysFor('forwarded-requests'));
  }

  seal(envelope: Envelope, replicaId: string): string {
    return this.sealer.seal(JSON.stringify(envelope), replicaId);
  }

  /** Turns an envelope into the request that it holds, which is then authorized as any other. All else finds no route. */
  readonly unwrap: RequestHandler = (request, response, next) => {
    const isEnvelope = request.method === 'POST' && request.url === FORWARDING_PATH;
    if (!isEnvelope || !(Number(request.headers['content-length']) <= MAX_ENVELOPE_BYTES)) {
      next();
      return;
    }
    let sealed = '';
    request.setEncoding('latin1').on('data', (chunk: string) => (sealed += chunk));
    request.once('end', () => {
      const text = this.sealer.open(sealed, this.replica.id);
      if (text !== undefined) {
        const { method, url, headers, base, receipt } = JSON.parse(text) as Envelope;
        Object.assign(request, { method, url, headers });
        response.setHeader(RECEIPT_HEADER, receipt).locals.forwardedBase = base;
      }
      next();
    });
  };
}
