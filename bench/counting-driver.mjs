// Makes its listing up page by page, so that a scan's memory is the service's alone.
import { blobSource, defineDriver, z } from 'datalake-connector/driver-sdk';

export default defineDriver({
  type: 'counting',
  name: 'Counting',
  icon: '<svg/>',
  apis: ['blobs'],
  configuration: z.strictObject({ blobs: z.int() }),
  open({ blobs: count }) {
    let listings = 0;
    const blob = (index) => ({
      key: `run-${String(index).padStart(7, '0')}/sample.g.vcf.gz`,
      size: index,
      version: `0x8DC${index % 100 === 0 ? listings : 0}`,
      checksums: [],
    });
    return blobSource({
      async list({ pageSize, state: start = 0 }) {
        if (start === 0) listings++;
        const end = Math.min(start + pageSize, count);
        return {
          blobs: Array.from({ length: end - start }, (_, index) => blob(start + index)),
          next: end < count ? end : undefined,
        };
      },
    });
  },
});
