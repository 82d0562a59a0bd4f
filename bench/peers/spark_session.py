"""Starts local Spark set up for one machine, and reads CSV whose types are known."""

import os
import sys
import time
from typing import Any

STARTED = time.perf_counter()
CORES = os.cpu_count() or 1
TYPES = {"integer": "BIGINT", "double": "DOUBLE", "boolean": "BOOLEAN", "date": "DATE", "text": "STRING"}


def start(size: int) -> tuple[Any, float]:
    """Gives a session for an input of so many bytes, and the seconds until it was ready."""
    from pyspark.sql import SparkSession

    os.environ.update(PYSPARK_PYTHON=sys.executable, SPARK_LOCAL_IP="127.0.0.1")
    small = size < 2**24
    settings = {
        "spark.driver.memory": "1g" if small else "4g",
        "spark.driver.extraJavaOptions": "-XX:+UseParallelGC",
        "spark.sql.shuffle.partitions": 1 if small else 2 * CORES,
        "spark.sql.autoBroadcastJoinThreshold": "256m",
        # On few rows, compiling a plan and planning it again take longer than running it.
        "spark.sql.codegen.wholeStage": not small,
        "spark.sql.adaptive.enabled": not small,
        "spark.ui.enabled": False,
        "spark.ui.showConsoleProgress": False,
    }
    spark = SparkSession.builder.master("local[*]").config(map=settings).getOrCreate()
    spark.sparkContext.setLogLevel("ERROR")
    return spark, time.perf_counter() - STARTED


def read_csv(spark: Any, path: str, columns: list[dict[str, str]]) -> Any:
    """Giving the types spares Spark a whole pass over the file."""
    schema = ", ".join(f"`{column['name']}` {TYPES[column['type']]}" for column in columns)
    return spark.read.csv(path, schema=schema, header=True, nullValue="N/A")
