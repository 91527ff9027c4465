"""Demand with all that is known to be coming: customers' orders and, at a centre, its stores'."""

from cyclestock.model.demand import DemandSource
from cyclestock.model.inputs import PlanningInputs
from cyclestock.rules.customer_orders import with_bookings
from cyclestock.rules.store_orders import WithStoreOrders, is_centre
from cyclestock.settings import Settings


def with_commitments(source: DemandSource, inputs: PlanningInputs, settings: Settings) -> DemandSource:
    demand = with_bookings(source, inputs, settings)
    return WithStoreOrders(demand, inputs) if is_centre(inputs) else demand
