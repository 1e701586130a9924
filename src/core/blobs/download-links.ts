import { Injectable } from '@nestjs/common';
import { Keyring, Sealer } from '../../store/keyring';
import { ServiceError } from '../errors';

/** All that a download may do. It travels encrypted, so a URL shows no path and nothing need be stored. */
export interface DownloadGrant {
  readonly connectionId: string;
  readonly configurationVersion: number;
  readonly id: string;
  /** The only one that is served, so that a reader who seeks never mixes two. */
  readonly version: string;
  /** Who asked for the URL: the call log names them for each download. */
  readonly subject: string;
  readonly expiresAtMs: number;
  /** Set when a grant allowed the URL, which then works only while this holder has one for the blob. */
  readonly holder?: string;
}

export interface DownloadLink {
  /** Ends the URL's path, as tools tell a format by its extension. */
  readonly fileName: string;
  readonly signature: string;
}

export function linkRefused(reason: string): ServiceError {
  return new ServiceError('invalid-download-url', `This URL ${reason}. Ask for a new one.`);
}

/** Unlike a URL that has lapsed, it does not tell who asked for it. */
export class ForgedLink extends ServiceError {
  constructor() {
    super('invalid-download-url', linkRefused('is not as it was signed').message);
  }
}

/** Signs the URLs of backends that cannot sign their own. */
@Injectable()
export class DownloadLinks {
  private readonly sealer: Sealer;

  constructor(keyring: Keyring) {
    this.sealer = new Sealer(keyring.keysFor('download-links'));
  }

  /** The name is signed too: samtools tries `x.bam.bai` with the query of `x.bam`, and must not get the BAM back. */
  sign(grant: DownloadGrant): DownloadLink {
    const fileName = grant.id.slice(grant.id.lastIndexOf('/') + 1);
    return { fileName, signature: this.sealer.seal(JSON.stringify(grant), fileName) };
  }

  /** Checks the signature only. */
  verify({ fileName, signature }: DownloadLink): DownloadGrant {
    const text = this.sealer.open(signature, fileName);
    if (text === undefined) throw new ForgedLink();
    return JSON.parse(text) as DownloadGrant;
  }
}
