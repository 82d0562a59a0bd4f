import type { JobDefinition } from './stages/job.js';

export type { JobDefinition };

/** Gives a job its types. The job is checked when it runs or is deployed. */
export function defineJob(job: JobDefinition): JobDefinition {
  return job;
}
