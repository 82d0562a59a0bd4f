import { sqlStage } from './sql.js';

export const STAGE_KINDS = {
  sql: sqlStage,
};
