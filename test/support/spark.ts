import { spawnSync } from 'node:child_process';
import { delimiter, join } from 'node:path';
import { inspect, isDeepStrictEqual } from 'node:util';
import { expect } from 'vitest';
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

/** Holds stages' tables in one run to those in another: their columns, and their rows in order, doubles to 1e-9. */
export async function expectSameTables(actual, expected, stages, describe = (stage) => stage) {
  for (const stage of stages) {
    const { columns } = expected.metrics.stages[stage];
    const [got, wanted] = [await actual.values(stage), await expected.values(stage)];
    const near = (value, other, column) =>
      columns[column].sqlType === 'DOUBLE' && typeof value === 'number' && typeof other === 'number'
        ? Math.abs(value - other) <= 1e-9 * Math.abs(other) + 1e-12
        : false;
    const differs = (value, row, column) =>
      !isDeepStrictEqual(value, wanted[row]?.[column]) && !near(value, wanted[row]?.[column], column);
    const differences = columns.flatMap(({ name }, column) => {
      const row = got.findIndex((values, index) => differs(values[column], index, column));
      return row < 0
        ? []
        : [
            `${name}: ${inspect(got[row][column])} for ${inspect(wanted[row]?.[column])} in ${inspect(wanted[row]?.slice(0, 3))}`,
          ];
    });
    expect.soft(actual.metrics.stages[stage].columns, describe(stage)).toEqual(columns);
    expect.soft([got.length, differences], describe(stage)).toEqual([wanted.length, []]);
  }
}
