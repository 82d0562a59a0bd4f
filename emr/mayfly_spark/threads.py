"""Spark runs the jobs of several threads side by side, which hides what each small one costs to plan and start."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

from pyspark.sql import SparkSession

Item = TypeVar("Item")
Result = TypeVar("Result")

MOST_AT_ONCE = 8


def side_by_side(spark: SparkSession, work: Callable[[Item], Result], items: Sequence[Item]) -> list[Result]:
    """Raises the error of the first item that fails, so that the same step always fails in the same way."""
    pool = ThreadPoolExecutor(min(MOST_AT_ONCE, spark.sparkContext.defaultParallelism + 1))
    try:
        return list(pool.map(work, items))
    except Exception:
        pool.shutdown(wait=False, cancel_futures=True)
        spark.sparkContext.cancelAllJobs()
        raise
    finally:
        pool.shutdown()
