"""Policies compared at equal achieved fill, from their rows in `policies`."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from cyclestock_io.write.tables import schema_of

OURS = "cyclestock"
USERS_RULE = "current"
_USUAL_FILLS = (0.90, 0.95, 0.98)


@dataclass(frozen=True)
class Curve:
    """What one policy pays for each fill."""

    runs: pl.DataFrame  # By rising `fill`, without any that another beats on both fill and cost.
    lowest: float  # The fills that its runs span, beaten ones included.
    highest: float

    def brackets(self, fill: float) -> bool:
        return self.lowest <= fill <= self.highest

    def at(self, fill: float, column: str = "cost_total") -> float:
        """Linear between neighbouring runs. Below them all it is the cheapest run's figure, and above them NaN."""
        return float(np.interp(fill, self.runs["fill"], self.runs[column], right=np.nan))


def with_forgone_discount(policies: pl.DataFrame) -> pl.DataFrame:
    """Each run's cost_total, with the discount that it missed against the run that earned most."""
    if "discount" not in policies.columns:
        return policies
    return policies.with_columns(pl.col("cost_total") + (pl.col("discount").max() - pl.col("discount")).fill_null(0))


def curves_of(policies: pl.DataFrame, fill: str = "fill_rate") -> dict[str, Curve]:
    """A curve for each policy that has a value in the column `fill`."""
    served = with_forgone_discount(policies).with_columns(fill=fill).drop_nulls("fill")
    cheapest_fuller = pl.col("cost_total").cum_min(reverse=True).shift(-1, fill_value=np.inf)
    curves = {}
    for runs in served.partition_by("policy"):
        rising = runs.sort("fill", "cost_total", descending=[False, True]).unique("fill", keep="last").sort("fill")
        unbeaten = rising.filter(pl.col("cost_total") < cheapest_fuller)
        curves[runs["policy"][0]] = Curve(unbeaten, rising["fill"][0], rising["fill"][-1])
    return curves


def comparable(ours: Curve, rival: Curve, fill: float) -> bool:
    """Whether both bracket the fill, or one does and the other has a run that is both fuller and cheaper."""
    return any(
        one.brackets(fill) and (other.brackets(fill) or other.at(fill) <= one.at(fill))
        for one, other in ((ours, rival), (rival, ours))
    )


def savings_rows(policies: pl.DataFrame, fill_rate: float) -> pl.DataFrame:
    """The `savings` table. `fill_rate` is the run's own setting."""
    curves, rows = curves_of(policies), []
    if ours := curves.pop(OURS, None):
        for name, rival in curves.items():
            wanted = [] if name == USERS_RULE else [*_USUAL_FILLS, fill_rate]
            for fill in _fills_to_compare(ours, rival, wanted):
                cost, rival_cost = ours.at(fill), rival.at(fill)
                rows.append((name, fill, cost, rival_cost, 1 - cost / rival_cost if rival_cost else None))
    return pl.DataFrame(rows, schema_of("savings"), orient="row")


def _fills_to_compare(ours: Curve, rival: Curve, wanted: list[float]) -> list[float]:
    """The wanted fills that we reach. If the rival brackets none of them, also the ends of the span that both cover."""
    fills = {fill for fill in wanted if ours.brackets(fill)}
    if not any(map(rival.brackets, fills)):
        fills |= {max(ours.lowest, rival.lowest), min(ours.highest, rival.highest)}
    return [fill for fill in sorted(fills) if comparable(ours, rival, fill)]
