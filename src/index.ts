export { defineJob, type JobDefinition, mapReduce, type Row } from './define.js';
