import { deployedJobs } from '../../src/engines/lambda/deployed-jobs.js';
import { createDriverHandler } from '../../src/engines/lambda/driver-handler.js';

export const handler = createDriverHandler(deployedJobs(new URL('jobs/', import.meta.url)));
