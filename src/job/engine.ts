import * as z from 'zod';

/** Where a deployed job, or one of its stages, runs. A stage's own setting comes before its job's. */
export const engineSchema = z.enum(['lambda', 'emr']);

/** The cluster of a run in EMR mode. docs/emr.md describes each field. */
export const emrSchema = z.strictObject({
  release: z
    .string()
    .regex(/^emr-\d+\.\d+\.\d+$/, 'expected a release label such as "emr-7.8.0"')
    .default('emr-7.8.0'),
  instanceType: z.string().min(1).default('m5.xlarge'),
  primaryInstanceType: z.string().min(1).optional(),
  instanceCount: z.int().min(1).default(3),
  spot: z.boolean().default(false),
  subnetId: z.string().startsWith('subnet-').optional(),
  clusterId: z.string().startsWith('j-').optional(),
});

export type EmrSpec = z.output<typeof emrSchema>;

/** Whether a run on an engine is driven by a deployed stack, and not by a process on this machine. */
export function isRemote(engine: string | undefined): engine is z.output<typeof engineSchema> {
  return engine === 'lambda' || engine === 'emr';
}

/** Whether a `sql` or `train` stage goes to Spark in a run on an engine. On the local engine none does. */
export function goesToSpark(runEngine: string, stage: { engine?: string }): boolean {
  if (runEngine === 'local' || stage.engine === 'lambda') return false;
  return runEngine !== 'lambda' || stage.engine === 'emr';
}
