import type { Duration, Size } from 'aws-cdk-lib';
import type { Architecture } from 'aws-cdk-lib/aws-lambda';
import type { RetentionDays } from 'aws-cdk-lib/aws-logs';
import type { IBucket } from 'aws-cdk-lib/aws-s3';
import type { Bounds } from '../src/runtime/bounds.js';

/**
 * The defaults fit a new AWS account, which may allow only 10 functions at once and 3,008 MB for each: two drivers
 * and their four workers each make ten. Nothing is reserved.
 */
export interface MayflyProps {
  /** The folder whose `.ts`, `.js`, `.json` and `.yaml` files are deployed as jobs. By default, the reference jobs. */
  readonly jobs?: string;
  /** @default Architecture.X86_64 */
  readonly architecture?: Architecture;
  /** Runs under way at once, from 2 to 1,000. Further uploads wait in the queue. @default 2 */
  readonly maximumConcurrency?: number;
  /** Tasks under way at once in each run. @default 4 */
  readonly workers?: number;
  /** @default 2 GiB */
  readonly workerMemory?: Size;
  /** @default 4 GiB */
  readonly workerDisk?: Size;
  /** @default 15 minutes */
  readonly workerTimeout?: Duration;
  /** How long one driver works before it hands the run to the next. @default 15 minutes */
  readonly driverTimeout?: Duration;
  /** How long a run's commits and shuffle files, which hold copies of its data, are kept. @default 7 days */
  readonly workRetention?: Duration;
  /** @default RetentionDays.ONE_MONTH */
  readonly logRetention?: RetentionDays;
  /** A bucket for S3's log of who read and wrote what. By default there is no such log. */
  readonly accessLogs?: IBucket;
  /** Addresses to subscribe to the alerts. Each gets a message that asks it to confirm. */
  readonly alertEmails?: string[];
  /** What one run may use. A job can lower these, and never raise them. @default 200,000 tasks, 200 hand-overs, 12 hours, $20 */
  readonly limits?: Partial<Bounds>;
  /** Lets deployed jobs use EMR, and makes the network and roles for it. @default false */
  readonly emr?: boolean | EmrProps;
}

export interface EmrProps {
  /** The most instances that a job may ask for. @default 10 */
  readonly maxInstances?: number;
  /** How long a cluster may have no step before EMR ends it, whatever has become of its run. @default 30 minutes */
  readonly idleTimeout?: Duration;
  /** The ids of existing clusters to which jobs may give steps. */
  readonly clusterIds?: string[];
}
