"""`python bench/quick_models.py MODEL SALES OUT DAYS`: a statsforecast model, where cyclestock may be lacking."""

import sys

import polars as pl

MODELS = {
    "SeasonalNaive": {"season_length": 7},
    "WindowAverage": {"window_size": 28},
    "SimpleExponentialSmoothing": {"alpha": 0.1},
    "CrostonClassic": {},
}


def main(model: str, sales: str, out: str, days: str) -> None:
    """It needs a row for every day, so the days without a sale are filled in."""
    from statsforecast import StatsForecast, models

    rows = pl.read_parquet(sales).select(unique_id=pl.format("{}/{}", "warehouse", "sku"), ds="date", y="quantity")
    dates = rows.select(pl.date_range(pl.min("ds"), pl.max("ds")))
    grid = rows.select(pl.col("unique_id").unique().sort()).join(dates, how="cross")
    dense = grid.join(rows, on=["unique_id", "ds"], how="left", maintain_order="left").fill_null(0)
    forecaster = StatsForecast([getattr(models, model)(**MODELS[model])], freq="1d")
    forecaster.forecast(df=dense.cast({"y": pl.Float32}), h=int(days)).write_parquet(out)


if __name__ == "__main__":
    main(*sys.argv[1:])
