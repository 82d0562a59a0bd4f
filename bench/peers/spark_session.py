"""Starts local Spark as it is best set up for one machine, and reads CSV whose types are known."""

import os
import sys
import time
from typing import Any

STARTED = time.perf_counter()
CORES = os.cpu_count() or 1
TYPES = {"integer": "BIGINT", "double": "DOUBLE", "boolean": "BOOLEAN", "date": "DATE", "text": "STRING"}


def start(shuffle_partitions: int, broadcast: str = "10m") -> tuple[Any, float]:
    """Gives the session, and the seconds until it was ready."""
    from pyspark.sql import SparkSession

    os.environ.update(PYSPARK_PYTHON=sys.executable, SPARK_LOCAL_IP="127.0.0.1")
    settings = {
        "spark.driver.memory": "8g",
        "spark.driver.extraJavaOptions": "-XX:+UseParallelGC",
        "spark.sql.shuffle.partitions": shuffle_partitions,
        "spark.sql.autoBroadcastJoinThreshold": broadcast,
        "spark.ui.enabled": "false",
        "spark.ui.showConsoleProgress": "false",
    }
    spark = SparkSession.builder.master("local[*]").config(map=settings).getOrCreate()
    spark.sparkContext.setLogLevel("ERROR")
    return spark, time.perf_counter() - STARTED


def read_csv(spark: Any, path: str, columns: list[dict[str, str]]) -> Any:
    """Giving the types spares Spark a whole pass over the file."""
    schema = ", ".join(f"`{column['name']}` {TYPES[column['type']]}" for column in columns)
    return spark.read.csv(path, schema=schema, header=True, nullValue="N/A")
