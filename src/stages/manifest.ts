import { MB } from '../common/quantities.js';
import type { ModelReading } from '../ml/model.js';
import type { Blob } from '../runtime/blobs.js';
import type { RunHeader } from '../runtime/run-state.js';
import type { TrainingSource } from '../serve/registry.js';
import type { Job } from './job.js';

/** Bytes in a store that need not be the run's own. */
export interface Source extends Blob {
  location: string;
}

/** One version of one of the user's files. */
export interface InputFile extends Source {
  /** How messages name it. */
  name: string;
  /** From `key=value` folders on its path. */
  folders?: [string, string][];
}

/** Everything that fixes a run's result. It is written once, before the first task. */
export interface Manifest extends RunHeader {
  definition: Job;
  inputs: Record<string, InputFile[]>;
  seed: number;
  partitionBytes: number;
  /** Set when the input is a job's generated sample. */
  synthetic?: boolean;
  /** A model that the run applies and does not train, and how it reads rows. A batch has its version's details. */
  model?: { key: string; reading: ModelReading; details?: string };
  source?: TrainingSource;
}

export const DEFAULT_SEED = 42;
export const DEFAULT_PARTITION_BYTES = 64 * MB;
