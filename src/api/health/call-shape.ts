// DNAstack does not publish this shape, and it has not been tried against a live Publisher.
import { z } from 'datalake-connector/driver-sdk';
import { type Purpose, PURPOSES } from '../../core/registry/purposes';

export const purposeSchema = z.enum(Object.keys(PURPOSES) as Purpose[]);

export const recentCallSchema = z
  .object({
    id: z.string(),
    timestamp: z.iso.datetime().describe('When the call ended.'),
    purpose: purposeSchema,
    target: z.string().optional().describe('Shown only to a token that may read that data.'),
    success: z.boolean().describe("Whether the backend did its job. A caller's mistake is a success."),
    status: z.int(),
    durationMs: z.int(),
    principal: z.string(),
    requestId: z.string(),
    error: z.string().optional(),
    warnings: z.array(z.object({ code: z.string(), detail: z.string() })).optional(),
  })
  .meta({ id: 'RecentCall' });
