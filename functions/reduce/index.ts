import { deployedJobs } from '../../src/engines/lambda/deployed-jobs.js';
import { createWorkerHandler } from '../../src/engines/lambda/worker-handler.js';

export const handler = createWorkerHandler('reduce', deployedJobs(new URL('jobs/', import.meta.url)));
