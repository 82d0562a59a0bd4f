import { GB, MB } from './quantities.js';

/** Sizes past which Mayfly refuses an input. docs/operations.md lists them for users. */
export const limits = {
  recordBytes: 32 * MB,
  columns: 4096,
  /** A gzip or UTF-16 file, which one task must stream whole within a worker's time. */
  packedBytes: 4 * GB,
  unpackedBytes: 32 * GB,
  /** Real tables shrink 3 to 30 times. The ratio counts only once this much has come out. */
  expansion: { ratio: 500, fromBytes: 256 * MB },
  workbookBytes: 50 * MB,
  unpackedWorkbookBytes: 400 * MB,
  jobFileBytes: 1 * MB,
  jobDepth: 32,
  /** Room for a name, a type and several checks for each of the most columns that a table may have. */
  jobValues: 50_000,
  stages: 200,
  fits: 5000,
  classes: 200,
  /** Features once they are encoded. */
  modelInputs: 5000,
  pcaInputs: 1000,
  /** A function URL takes and gives 6 MB. */
  requestBytes: 5 * MB,
  requestRows: 10_000,
};
