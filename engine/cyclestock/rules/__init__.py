"""The buying rules, each in the module of its name. `apply` takes a plan through them, in this order."""

from cyclestock.rules.base import Rule
from cyclestock.rules.buying_terms import BuyingTerms
from cyclestock.rules.calendars import Calendars
from cyclestock.rules.customer_orders import CustomerOrders
from cyclestock.rules.discontinued import Discontinued
from cyclestock.rules.dock import Dock
from cyclestock.rules.expiry import Expiry
from cyclestock.rules.open_orders import OpenOrderChecks
from cyclestock.rules.overrides import Overrides
from cyclestock.rules.packs import Packs
from cyclestock.rules.shelf_life import ShelfLife
from cyclestock.rules.stock import Stock
from cyclestock.rules.stock_cap import StockCap
from cyclestock.rules.stock_floor import StockFloor
from cyclestock.rules.store_orders import StoreOrders

RULES: tuple[Rule, ...] = (
    Stock(),
    StockFloor(),
    CustomerOrders(),
    StoreOrders(),
    Expiry(),
    OpenOrderChecks(),
    Calendars(),
    Packs(),
    ShelfLife(),
    Discontinued(),
    BuyingTerms(),
    StockCap(),
    Overrides(),
    Dock(),
)
