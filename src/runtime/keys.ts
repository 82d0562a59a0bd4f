/** The layout of a store, which is the same in a folder and in a bucket. */
export const keys = {
  input: 'input/',
  jobs: 'jobs/',
  work: (run: string): string => `work/${run}/`,
  manifest: (run: string): string => `work/${run}/run.json`,
  jobCode: (run: string): string => `work/${run}/job.mjs`,
  commits: (run: string): string => `work/${run}/commits/`,
  commit: (run: string, task: string): string => `work/${run}/commits/${task}.json`,
  taskInput: (run: string, task: string): string => `work/${run}/tasks/${task}.json`,
  attempt: (run: string, task: string, attempt: string): string => `work/${run}/out/${task}/${attempt}/`,
  /** One lease for each unfinished run, outside `work/` so that the sweep lists nothing else. */
  leases: 'active/',
  lease: (run: string): string => `active/${run}.json`,
  jobResults: (job: string): string => `results/${job}/`,
  results: (job: string, run: string): string => `results/${job}/${run}/`,
  metrics: (job: string, run: string): string => `results/${job}/${run}/metrics.json`,
  latest: (job: string): string => `results/${job}/latest.json`,
};
