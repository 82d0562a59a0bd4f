"""A train stage in MLlib. Features are prepared and cached once for all folds, and fits run side by side."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from itertools import product
from math import inf
from statistics import mean
from typing import Any

from pyspark.ml import Pipeline, PipelineModel, classification, evaluation, feature, regression
from pyspark.ml.functions import vector_to_array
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

    def prepare(options: dict[str, Any]) -> tuple[PipelineModel, DataFrame, DataFrame]:
        preparation = fit_preparation(learning, features, options)
        own, test = (preparation.transform(each).select("features", "label", "fold") for each in (learning, testing))
        return preparation, balanced(own, stage["balance"]).cache(), test.cache()

    def validate(estimator: Any, setting: Any, own: DataFrame, fold: int) -> float:
        model = estimator.fit(own.where(f"fold != {fold}"), setting)
        return float(sign * evaluator.evaluate(model.transform(own.where(f"fold = {fold}"))))

    def tune(candidate: dict[str, Any]) -> tuple[float, PipelineModel, float]:
        """Gives the candidate's standing on the folds, its model, and that model's test score."""
        preparation, own, test = prepared[str(options_of(candidate))].result()
        estimator, grid = estimator_for(candidate, stage, own)
        means = [-inf]
        if len(grid) > 1 or not only_grids:
            trials = [[fits.submit(validate, estimator, each, own, fold) for fold in range(folds)] for each in grid]
            means = [mean(trial.result() for trial in each) for each in trials]
        model = fits.submit(estimator.fit, own, grid[means.index(max(means))]).result()
        return max(means), PipelineModel([*preparation.stages, model]), evaluator.evaluate(model.transform(test))

    def options_of(candidate: dict[str, Any]) -> dict[str, Any]:
        return {**stage["prepare"], **candidate.get("prepare", {})}

    # CrossValidator would run only one candidate's settings side by side, and never its folds.
    candidates = {each.get("name", each["learner"]): each for each in stage["candidates"]}
    with ThreadPoolExecutor(2 * CORES) as fits, ThreadPoolExecutor(len(candidates)) as tuners:
        distinct = {str(options_of(each)): options_of(each) for each in candidates.values()}
        prepared = {key: fits.submit(prepare, options) for key, options in distinct.items()}
        results = dict(zip(candidates, tuners.map(tune, candidates.values()), strict=True))
    best = max(results, key=lambda name: results[name][0])
    return Trained(best, results[best][1], {name: score for name, (_, _, score) in results.items()})
