import { spawnSync } from 'node:child_process';
import { delimiter, join } from 'node:path';
import { pythonEnvironment } from '../../scripts/python.js';

export const java = { name: 'Java 17', present: spawnSync('java', ['-version']).status === 0 };

/** The variables with which `spark-submit` works. It installs PySpark the first time. */
export function sparkEnvironment() {
  const bin = pythonEnvironment('spark');
  return {
    PATH: `${bin}${delimiter}${process.env.PATH}`,
    PYSPARK_PYTHON: join(bin, 'python'),
    SPARK_LOCAL_IP: '127.0.0.1',
    // A test's steps are over before Java's slower compiler would pay.
    SPARK_SUBMIT_OPTS: '-XX:TieredStopAtLevel=1 -XX:+UseSerialGC',
  };
}
