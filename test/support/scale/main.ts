// Takes an order as JSON, and prints its answer: a rehearsal of a job, or a projection from a rehearsal in a file.
// Each has a process of its own, so that the peak memory of a projection is its driver's and its simulated bucket's.
import { readFileSync } from 'node:fs';
import { project } from './projection.js';
import { rehearse } from './rehearsal.js';

const { job, module, paths, partitionBytes, rehearsal, times } = JSON.parse(process.argv[2]);
const answer = rehearsal
  ? {
      ...(await project(JSON.parse(readFileSync(rehearsal, 'utf8')), times)),
      kilobytes: process.resourceUsage().maxRSS,
    }
  : await rehearse(job ?? (await import(module)).default, paths, partitionBytes);
console.log(JSON.stringify(answer));
