/** One call of `spark-submit`. */
export interface ClusterStep {
  /** The same on every turn of the run, and different for each of its steps. */
  id: string;
  stage: string;
  /** What follows `spark-submit`. Files are named by `Cluster.uri`. */
  args: string[];
}

/** The port to Spark: this machine's, or an EMR cluster. One serves one run. */
export interface Cluster {
  /** How Spark names a key of the run's store: a `file:` or an `s3:` address. */
  uri(key: string): string;
  /**
   * Starts the step unless it has been started, and rejects if it failed. It may wait for the end, or give
   * `pending`, and then the driver leaves the run until it is woken.
   */
  advance(step: ClusterStep, signal: AbortSignal): Promise<'completed' | 'pending'>;
  /** Lets go of whatever the run holds. It is called when the run ends, however it does, and may be called again. */
  release(): Promise<void>;
  /** What the cluster has cost so far, if it costs anything. */
  dollars?(): Promise<number | undefined>;
}
