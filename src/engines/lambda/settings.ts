/** What the stack tells its driver, as JSON in one environment variable. */
export interface DriverSettings {
  bucket: string;
  queueUrl: string;
  functions: { map: string; reduce: string };
  driverSeconds: number;
  workers: number;
  workerSeconds: number;
  workerMemoryMb: number;
  workerDiskMb: number;
}

export const SETTINGS_VARIABLE = 'MAYFLY_SETTINGS';

/** What the queue carries beside S3's own events. */
export type QueueMessage = { type: 'wake'; run: string } | { type: 'sweep' };
