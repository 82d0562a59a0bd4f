"""Prints the test RMSE of the gpa job's learners in Spark MLlib: gpa_spark.py DATA TEST_ROWS."""

import json
import os
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

import pandas as pd
from pyspark.ml import regression
from pyspark.ml.evaluation import RegressionEvaluator
from pyspark.ml.feature import VectorAssembler
from pyspark.ml.tuning import CrossValidator, ParamGridBuilder
from pyspark.sql import SparkSession


def prepare(path: str, test_rows: str) -> pd.DataFrame:
    data = pd.read_csv(path)
    math, reading, science = (data[f"TestScore_{name}"] for name in ("Math", "Reading", "Science"))
    derived = data.assign(MeanScore=(math + reading + science) / 3, StemToReading=(math + science) / 2 / reading)
    encoded = pd.get_dummies(derived, dtype=float).rename(columns={"GPA": "label"})
    return encoded.assign(held=data.index.isin(pd.read_csv(test_rows)["row"] - 1))


def main(path: str, test_rows: str) -> None:
    os.environ.update(PYSPARK_PYTHON=sys.executable, SPARK_LOCAL_IP="127.0.0.1")
    builder = SparkSession.builder.master("local[*]").config("spark.ui.enabled", "false")
    spark = builder.config("spark.driver.memory", "4g").config("spark.sql.shuffle.partitions", "4").getOrCreate()
    prepared = prepare(path, test_rows)
    inputs = [name for name in prepared.columns if name not in ("label", "held")]
    with TemporaryDirectory() as folder:
        prepared.to_csv(Path(folder, "rows.csv"), index=False)
        rows = spark.read.csv(folder, header=True, inferSchema=True)
        rows = (
            VectorAssembler(inputCols=inputs, outputCol="features").transform(rows).select("features", "label", "held")
        )
        train, test = rows.where("NOT held").cache(), rows.where("held").cache()
        rmse, linear = RegressionEvaluator(), regression.LinearRegression()
        grid = ParamGridBuilder().addGrid(linear.regParam, [0, 0.01, 0.1]).addGrid(linear.elasticNetParam, [0, 0.5, 1])
        grid = grid.addGrid(linear.maxIter, [50, 100])
        learners = {
            "linear, raw": regression.LinearRegression(regParam=0.1, maxIter=50),
            "glm, raw": regression.GeneralizedLinearRegression(regParam=0.1),
            "tree, raw": regression.DecisionTreeRegressor(maxDepth=10, minInstancesPerNode=5),
            "forest, raw": regression.RandomForestRegressor(numTrees=20, maxDepth=5, subsamplingRate=0.8, seed=1),
            "gbt, raw": regression.GBTRegressor(maxIter=50, maxDepth=5, stepSize=0.1),
            "linear, tuned": CrossValidator(
                estimator=linear, estimatorParamMaps=grid.build(), evaluator=rmse, numFolds=5, parallelism=2, seed=1
            ),
        }
        print(json.dumps({name: rmse.evaluate(each.fit(train).transform(test)) for name, each in learners.items()}))


if __name__ == "__main__":
    main(*sys.argv[1:])
