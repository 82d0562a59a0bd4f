"""Runs one query over CSV files in local Spark, and writes its rows as Parquet."""

import json
import sys
import time
from typing import Any

from spark_session import CORES, read_csv, start


def main(order: dict[str, Any]) -> None:
    spark, start_seconds = start(shuffle_partitions=2 * CORES, broadcast="256m")
    for name, path in order["tables"].items():
        read_csv(spark, path, order["columns"][name]).createTempView(name)
    for _ in range(2 if order.get("warmUp") else 1):
        started = time.perf_counter()
        spark.sql(order["sql"]).write.parquet(order["out"], mode="overwrite")
    seconds = {"startSeconds": start_seconds, "lastSeconds": time.perf_counter() - started}
    print(json.dumps({"folder": order["out"], **seconds}))


if __name__ == "__main__":
    main(json.loads(sys.argv[1]))
