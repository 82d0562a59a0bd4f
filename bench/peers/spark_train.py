"""A train stage in MLlib. Features are prepared and cached once for all folds, and fits run side by side."""

from dataclasses import dataclass
from itertools import product
from typing import Any

from pyspark.ml import Pipeline, PipelineModel, classification, evaluation, feature, regression
from pyspark.ml.functions import vector_to_array
from pyspark.ml.tuning import CrossValidator
from pyspark.sql import DataFrame
from pyspark.sql import functions as f
from spark_session import CORES

FOR_CLASSES = {
    "logistic": classification.LogisticRegression,
    "svm": classification.LinearSVC,
    "forest": classification.RandomForestClassifier,
    "gbt": classification.GBTClassifier,
    "mlp": classification.MultilayerPerceptronClassifier,
}
FOR_AMOUNTS = {
    "linear": regression.LinearRegression,
    "glm": regression.GeneralizedLinearRegression,
    "tree": regression.DecisionTreeRegressor,
    "forest": regression.RandomForestRegressor,
    "gbt": regression.GBTRegressor,
}


@dataclass
class Trained:
    best: str
    model: PipelineModel
    scores: dict[str, float]

    def score(self, rows: DataFrame) -> DataFrame:
        chance = vector_to_array("probability")[1].alias("probability")
        return self.model.transform(rows).select(*rows.columns, "prediction", chance)


def evaluator_for(metric: str) -> Any:
    if metric == "auc":
        return evaluation.BinaryClassificationEvaluator(numBins=0)
    if metric == "accuracy":
        return evaluation.MulticlassClassificationEvaluator(metricName=metric)
    return evaluation.RegressionEvaluator(metricName=metric)


def fit_preparation(rows: DataFrame, features: list[str], options: dict[str, Any]) -> PipelineModel:
    texts = [name for name in features if dict(rows.dtypes)[name] == "string"]
    numbers = [name for name in features if name not in texts]
    codes, flags = [f"{name}_code" for name in texts], [f"{name}_flags" for name in texts]
    steps = []
    if "impute" in options:
        steps.append(feature.Imputer(inputCols=numbers, outputCols=numbers, strategy=options["impute"]))
    if texts:
        # The indexer adds a level for unseen text, which is the last one, and the encoder drops that.
        steps.append(feature.StringIndexer(inputCols=texts, outputCols=codes, handleInvalid="keep"))
        steps.append(feature.OneHotEncoder(inputCols=codes, outputCols=flags))
    names = ["encoded", *(name for name in ("scale", "pca") if name in options)]
    into = dict(zip(names, [*names[:-1], "features"], strict=True))
    steps.append(feature.VectorAssembler(inputCols=numbers + flags, outputCol=into["encoded"]))
    if "scale" in options:
        steps.append(feature.StandardScaler(withMean=True, inputCol="encoded", outputCol=into["scale"]))
    fitted = Pipeline(stages=steps).fit(rows)
    if "pca" not in options:
        return fitted
    scaled = fitted.transform(rows)
    pca = feature.PCA(k=len(scaled.head()["scale"]), inputCol="scale", outputCol="components").fit(scaled)
    count = int((pca.explainedVariance.toArray().cumsum() < options["pca"]).sum()) + 1
    first = feature.VectorSlicer(inputCol="components", outputCol="features", indices=list(range(count)))
    return PipelineModel([*fitted.stages, pca, first])


def balanced(rows: DataFrame, how: str) -> DataFrame:
    """A row gets its fold first, so that its copies stay in one."""
    if how == "none":
        return rows
    counts = dict(rows.groupBy("label").count().collect())
    times = f.array(*(f.lit(max(counts.values()) / counts[label]) for label in sorted(counts)))[
        f.col("label").cast("int")
    ]
    if how == "weights":
        return rows.withColumn("weight", times)
    return rows.withColumn("copy", f.explode(f.sequence(f.lit(1), f.round(times).cast("int")))).drop("copy")


def estimator_for(candidate: dict[str, Any], stage: dict[str, Any], rows: DataFrame) -> tuple[Any, list[Any]]:
    params = dict(candidate.get("params", {}))
    if "hiddenLayers" in params:
        params["layers"] = [len(rows.head()["features"]), *params.pop("hiddenLayers"), 2]
    if stage["balance"] == "weights":
        params["weightCol"] = "weight"
    estimator = (FOR_CLASSES if stage["metric"] in ("auc", "accuracy") else FOR_AMOUNTS)[candidate["learner"]](**params)
    grid = {estimator.getParam(name): values for name, values in candidate.get("grid", {}).items()}
    return estimator, [dict(zip(grid, values, strict=True)) for values in product(*grid.values())]


def train(rows: DataFrame, held: DataFrame, stage: dict[str, Any], only_grids: bool) -> Trained:
    [row], target, folds = held.columns, stage["target"], stage.get("folds", 5)
    rows = rows.withColumns({name: f.expr(sql) for name, sql in stage["derive"].items()})
    features = stage.get("features") or [name for name in rows.columns if name not in (row, target, *stage["exclude"])]
    label = f.col(target) if isinstance(target, str) else f.expr(target["sql"])
    rows = rows.withColumns({"label": label.cast("double"), "fold": f.pmod(f.hash(row), folds)})
    learning, testing = (rows.join(f.broadcast(held), row, how).cache() for how in ("anti", "semi"))
    evaluator = evaluator_for(stage["metric"])
    sign = 1 if evaluator.isLargerBetter() else -1

    prepared: dict[str, tuple[PipelineModel, DataFrame, DataFrame]] = {}
    models, scores, standings = {}, {}, {}
    for candidate in stage["candidates"]:
        name, options = (
            candidate.get("name", candidate["learner"]),
            {**stage["prepare"], **candidate.get("prepare", {})},
        )
        if str(options) not in prepared:
            preparation = fit_preparation(learning, features, options)
            own, test = (
                preparation.transform(each).select("features", "label", "fold") for each in (learning, testing)
            )
            prepared[str(options)] = preparation, balanced(own, stage["balance"]).cache(), test.cache()
        preparation, own, test = prepared[str(options)]
        estimator, grid = estimator_for(candidate, stage, own)
        if only_grids and len(grid) == 1:
            model = estimator.fit(own)
        else:
            tuning = {"estimatorParamMaps": grid, "evaluator": evaluator, "numFolds": folds, "foldCol": "fold"}
            tuned = CrossValidator(estimator=estimator, parallelism=CORES, **tuning).fit(own)
            model, standings[name] = tuned.bestModel, max(sign * score for score in tuned.avgMetrics)
        models[name] = PipelineModel([*preparation.stages, model])
        scores[name] = evaluator.evaluate(model.transform(test))
    best = max(standings, key=standings.__getitem__)
    return Trained(best, models[best], scores)
