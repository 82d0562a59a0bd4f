"""Reads a peer's rows with pandas, and tells which of them Mayfly held out."""

import pandas as pd


def read(path: str, test_rows: str) -> tuple[pd.DataFrame, pd.Series]:
    data = pd.read_csv(path, engine="pyarrow")
    return data, data.index.isin(pd.read_parquet(test_rows)["row"] - 1)
