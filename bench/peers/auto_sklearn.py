"""Scores scikit-learn's default linear and boosting models: auto_sklearn.py DATA TARGET TASK TEST_ROWS."""

import json
import sys

import pandas as pd
from sklearn.ensemble import HistGradientBoostingClassifier, HistGradientBoostingRegressor
from sklearn.impute import SimpleImputer
from sklearn.linear_model import LinearRegression, LogisticRegression
from sklearn.metrics import get_scorer
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler


def main(path: str, target: str, task: str, test_rows: str) -> None:
    data = pd.read_csv(path)
    y = data.pop(target)
    held = data.index.isin(pd.read_csv(test_rows)["row"] - 1)
    classes = task == "classification"
    scorer = get_scorer(("roc_auc" if y.nunique() == 2 else "roc_auc_ovr_weighted") if classes else "r2")
    linear = make_pipeline(SimpleImputer(), StandardScaler(), LogisticRegression() if classes else LinearRegression())
    boosting = (HistGradientBoostingClassifier if classes else HistGradientBoostingRegressor)(random_state=0)
    categorical = data.astype(dict.fromkeys(data.select_dtypes(exclude="number").columns, "category"))
    trials = {"linear": (linear, pd.get_dummies(data, dtype=float)), "boosting": (boosting, categorical)}
    print(
        json.dumps(
            {name: scorer(model.fit(x[~held], y[~held]), x[held], y[held]) for name, (model, x) in trials.items()}
        )
    )


if __name__ == "__main__":
    main(*sys.argv[1:])
