"""Runs one query over CSV files in local Spark, and writes its rows as Parquet."""

import json
import os
import sys
import time
from typing import Any

from spark_session import read_csv, start


def main(order: dict[str, Any]) -> None:
    spark, start_seconds = start(os.path.getsize(order["tables"]["data"]))
    for name, path in order["tables"].items():
        read_csv(spark, path, order["columns"][name]).createTempView(name)
    for _ in range(2 if order.get("warmUp") else 1):
        started = time.perf_counter()
        spark.sql(order["sql"]).write.parquet(order["out"], mode="overwrite")
    seconds = {"startSeconds": start_seconds, "lastSeconds": time.perf_counter() - started}
    print(json.dumps({"folder": order["out"], **seconds}))


if __name__ == "__main__":
    main(json.loads(sys.argv[1]))
