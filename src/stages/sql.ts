import { z } from 'zod';
import { chartSchema } from '../job/chart.js';
import { engineSchema } from '../job/engine.js';
import { withPlanner } from '../sql/database.js';
import { tablesRead } from '../sql/guard.js';
import { parseQuery } from '../sql/syntax.js';
import { defineStage } from './stage.js';
import { runQuery } from './tables/query.js';

export const sqlStage = defineStage({
  schema: z.strictObject({
    kind: z.literal('sql'),
    sql: z.string().min(1),
    engine: engineSchema.optional(),
    chart: chartSchema.optional(),
  }),
  operations: [],
  sharesScans: true,
  reads: ({ sql }) => withPlanner(async (session) => tablesRead(await parseQuery(session, sql))),
  forecast: ({ sql }, context) => runQuery(context, sql),

  async run({ sql }, context) {
    const fallbacks = new Set<string>();
    const table = await runQuery(
      {
        ...context,
        runStep(step) {
          if (step.fallback) fallbacks.add(step.fallback);
          return context.runStep(step);
        },
      },
      sql,
    );
    for (const reason of fallbacks) {
      context.warn({ code: 'sql-fallback', message: `One worker ran the query, or a part of it, alone: ${reason}.` });
    }
    return { table, metrics: fallbacks.size > 0 ? { fallbacks: [...fallbacks] } : {} };
  },
});
