import { operations } from '../../stages/operations.js';
import { serveTasks } from './serve-tasks.js';

serveTasks(operations);
