import type { AnyOperation } from '../../runtime/task.js';
import { batchOperation } from './batch-map.js';
import { evaluateOperation } from './evaluate.js';
import { explainOperation } from './explain.js';
import { observeOperation, referenceOperation } from './observe.js';

export const servingOperations: AnyOperation[] = [
  observeOperation,
  referenceOperation,
  evaluateOperation,
  batchOperation,
  explainOperation,
];
