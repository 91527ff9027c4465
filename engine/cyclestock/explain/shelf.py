"""What an item's place in the range, its floor, its cap and its expiry dates did to its orders."""

from cyclestock.explain.rerun import Reread
from cyclestock.explain.text import shown
from cyclestock_io.arrays import day_of


def shelf_notes(reread: Reread) -> list[str]:
    inputs, place, terms, notes = reread.inputs, reread.place, reread.terms, []
    if terms["discontinued"]:
        notes.append("It is discontinued, so its stock sells down.")
    elif terms["no_orders_after"]:
        notes.append(f"It is not ordered after {terms['no_orders_after']}, and its stock then sells down.")
    if terms["stock_floor"] and reread.item["safety_stock"] == terms["stock_floor"]:
        notes.append(f"Its safety stock is the stock_floor of {shown(terms['stock_floor'])}.")
    if terms["stock_cap"] is not None and inputs.bought[place]:
        notes.append(f"Only a pack or a minimum may take stock above the stock_cap of {shown(terms['stock_cap'])}.")
    if "written_off" in inputs.terms and (units := float(inputs.terms["written_off"][place])):
        day = day_of(inputs.start + int(inputs.terms["first_expiry"][place]))
        notes.append(f"{shown(units)} units on hand will expire unsold, the first after {day}, and are not counted on.")
    return notes
