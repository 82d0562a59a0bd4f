import * as z from 'zod';

/** How the report draws a stage's table. What is left out follows from the table's shape; `false` draws nothing. */
export const chartSchema = z.union([
  z.literal(false),
  z.strictObject({
    type: z.enum(['bar', 'line']),
    x: z.string().optional(),
    y: z.union([z.string(), z.array(z.string()).min(1)]).optional(),
  }),
]);

export type Chart = z.output<typeof chartSchema>;
