"""Applies saved pipelines to a folder of Parquet, and writes what Spark predicts: ROWS OUT PIPELINE..."""

import json
import sys

from pyspark.ml import PipelineModel
from pyspark.sql import SparkSession

rows, out, *pipelines = sys.argv[1:]
spark = SparkSession.builder.getOrCreate()
predictions = []
for path in pipelines:
    predicted = PipelineModel.load(path).transform(spark.read.parquet(rows))
    outputs = predicted.select("probability" if "probability" in predicted.columns else "prediction").collect()
    predictions.append([[value] if isinstance(value, float) else value.toArray().tolist() for (value,) in outputs])
spark.stop()
with open(out, "w") as file:
    json.dump(predictions, file)
