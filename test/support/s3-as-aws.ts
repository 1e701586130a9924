import type { Driver } from 'datalake-connector/driver-sdk';
import driver from '../../libs/drivers/s3';
import { openBucket } from '../../libs/drivers/s3/source';

interface EndpointParameters {
  readonly Bucket?: string;
  readonly Region?: string;
}

/**
 * The driver with a loopback server in the place of AWS's hosts, for connections that have no `endpoint`. `asked`
 * receives what the SDK would have chosen a host by.
 */
export function s3AsAws(url: string, asked: object[] = []): Driver {
  const endpointProvider = (parameters: EndpointParameters) => {
    asked.push(parameters);
    const { Bucket, Region: signingRegion } = parameters;
    const authSchemes = [{ name: 'sigv4', signingName: Bucket ? 's3' : 'sts', signingRegion }];
    return { url: new URL(`/${Bucket ?? ''}`, url), properties: { authSchemes } };
  };
  const open: typeof driver.open = (configuration, context) => openBucket(configuration, context, endpointProvider);
  return { ...driver, open };
}
