"""The buying rules, each in the module of its name. `apply` takes a plan through them, in this order."""

from cyclestock.rules.base import Rule
from cyclestock.rules.calendars import Calendars
from cyclestock.rules.customer_orders import CustomerOrders
from cyclestock.rules.discontinued import Discontinued
from cyclestock.rules.dock.levelling import Dock
from cyclestock.rules.expiry import Expiry
from cyclestock.rules.lead_times import LeadTimes
from cyclestock.rules.open_orders import OpenOrderChecks
from cyclestock.rules.overrides import Overrides
from cyclestock.rules.packs import Packs
from cyclestock.rules.shelf_life import ShelfLife
from cyclestock.rules.stock import Stock, StockFloor
from cyclestock.rules.stock_cap import StockCap
from cyclestock.rules.store_orders import StoreOrders
from cyclestock.rules.tariff.rule import BuyingTerms

RULES: tuple[Rule, ...] = (
    Stock(),
    StockFloor(),
    CustomerOrders(),
    StoreOrders(),
    Expiry(),
    OpenOrderChecks(),
    Calendars(),
    LeadTimes(),
    Packs(),
    ShelfLife(),
    Discontinued(),
    BuyingTerms(),
    StockCap(),
    Overrides(),
    Dock(),
)
