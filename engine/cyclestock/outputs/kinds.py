"""Every kind of exception, for the reference."""

from cyclestock.forecasting import remarks as forecasting
from cyclestock.forecasting.silence import COUNT_STOCK, NOT_RESTOCKED
from cyclestock.network.settle import OVER_BUDGET, RATIONED
from cyclestock.night.buy_ahead import BUY_AHEAD
from cyclestock.night.second_source import CHEAPER_SOURCE, SECOND_SOURCE
from cyclestock.night.state import MISSING_ORDER
from cyclestock.outputs.exceptions import BAD_ROW, NO_WAREHOUSE
from cyclestock.outputs.expected import FILL_NOT_REACHED
from cyclestock.rules import RULES

_KINDS = (
    *(kind for rule in RULES for kind in rule.kinds),
    RATIONED,
    OVER_BUDGET,
    BUY_AHEAD,
    SECOND_SOURCE,
    CHEAPER_SOURCE,
    MISSING_ORDER,
    FILL_NOT_REACHED,
    COUNT_STOCK,
    NOT_RESTOCKED,
    *forecasting.KINDS,
    NO_WAREHOUSE,
    BAD_ROW,
)
KINDS = {kind.name: kind for kind in _KINDS}
