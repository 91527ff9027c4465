"""Other names for our columns and tables, in English, Russian and German. Case, spacing and punctuation are ignored.

Names after each bar are looser, and count only where no stricter one is there. A key may name one table's column.
"""

COLUMNS = {
    "warehouse": "warehouse code, warehouse id, whse, wh, location, plant, site, склад, код склада, lager, werk "
    "| store, branch, depot, storage location, магазин, филиал, lagerort, standort, filiale "
    "| store id, store code, store no, store number, store nbr, shop, shop id, location code, location id, site id, "
    "site code, plant code, branch id, branch code, warehouse no, warehouse number, код магазина, filialnummer",
    "sku": "sku code, sku id, item, item code, item id, item no, item number, material, material number, article, "
    "article no, article number, product code, product id, part number, part no, stock code, internal reference, "
    "default code, артикул, код товара, artikel, artikelnummer, artikelnr, art nr, materialnummer, matnr "
    "| product, code, part, код, номенклатура, товар, produkt | item nbr, product no, product number",
    "supplier": "vendor, supplier code, supplier id, vendor code, vendor id, default supplier, поставщик, lieferant, "
    "kreditor | vendor no, vendor number, vendor account, supplier no, supplier number, buy from vendor no, "
    "lieferantennummer, код поставщика | supplier name, vendor name, контрагент",
    "date": "дата, datum, posting date, buchungsdatum, sales date, transaction date, invoice date, дата продажи "
    "| day, period, week, month, order date, timestamp, ds, день, период, неделя, месяц, tag, periode, woche, monat",
    "quantity": "qty, sales, demand, units, units sold, qty sold, quantity sold, sales qty, sales quantity, "
    "количество, кол во, продажи, спрос, menge, absatz, bedarf, anzahl "
    "| forecast, consumption, прогноз, расход, verbrauch, prognose, stück",
    "open_orders.quantity": "open quantity, open qty, pending qty, outstanding quantity, offene menge "
    "| qty, order quantity, ordered qty, units, количество, кол во, menge, bestellmenge, anzahl "
    "| quantity ordered, qty ordered, ordered quantity, order qty",
    "on_hand": "stock, stock on hand, quantity on hand, qty on hand, on hand qty, on hand quantity, inventory, "
    "actual qty, unrestricted, остаток, остатки, конечный остаток, bestand, lagerbestand, frei verwendbar",
    "stock.on_hand": "stock, stock on hand, quantity on hand, qty on hand, on hand qty, on hand quantity, inventory, "
    "actual qty, balance qty, unrestricted, остаток, остатки, конечный остаток, bestand, lagerbestand, "
    "frei verwendbar | quantity, qty, количество, кол во, menge",
    "unit_cost": "cost, cost price, purchase price, standard cost, standard price, valuation rate, себестоимость, "
    "закупочная цена, цена закупки, einkaufspreis, ek preis, stückkosten, einstandspreis, standardpreis "
    "| price, unit price, цена, preis",
    "description": "| item description, product description, material description, item name, product name, "
    "bezeichnung, artikelbezeichnung, materialkurztext, наименование | name, beschreibung, название, описание",
    "order_number": "order id, order no, po number, po no, purchase order, bestellnummer, номер заказа "
    "| po, document no, purchasing document",
    "unit_margin": "margin, маржа, marge, deckungsbeitrag",
    "holding_cost_per_year": "annual holding cost, стоимость хранения в год, lagerkosten pro jahr",
    "delivery_cost": "order cost, ordering cost, стоимость доставки, стоимость поставки, lieferkosten, bestellkosten",
    "lead_time_days": "lead time, lead time in days, delivery lead time, planned delivery time, срок поставки, "
    "lieferzeit, planlieferzeit, wiederbeschaffungszeit",
    "safety_stock": "страховой запас, sicherheitsbestand",
    "pack_size": "pack, case pack, order multiple, кратность, rundungswert, verpackungseinheit, vpe",
    "min_order_quantity": "moq, min order qty, minimum order qty, minimum order quantity, минимальная партия, "
    "mindestbestellmenge, mindestmenge",
    "min_order_value": "minimum order value, минимальная сумма заказа, mindestbestellwert",
    "max_cover_days": "shelf life, shelf life days, shelf life in days, срок годности, haltbarkeit",
    "delivery_days": "дни поставки, дни доставки, liefertage",
    "delivery_date": "due date, eta, expected date, expected arrival, required by, schedule date, дата поставки, "
    "дата поступления, lieferdatum, liefertermin | date, дата, datum | expected receipt date",
    "order_date": "дата заказа, bestelldatum",
    "overrides.delivery_date": "lieferdatum, дата поставки",
    "receipts.quantity": "received quantity, received qty, quantity received, qty received, delivered quantity, "
    "delivered qty, gelieferte menge, получено | qty, units, количество, кол во, menge, anzahl",
    "receipts.delivery_date": "promised date, promised delivery date, confirmed date, due date, expected date, "
    "liefertermin",
    "received_date": "receipt date, date received, goods receipt date, gr date, wareneingangsdatum, дата поступления, "
    "дата приемки | posting date, buchungsdatum",
    "quantity_ordered": "ordered quantity, ordered qty, qty ordered, order quantity, order qty, bestellmenge, заказано",
    "components.sku": "kit, kit sku, bundle, parent, parent sku, parent item, assembly, комплект, набор, baugruppe",
    "component": "component sku, component item, child, child sku, child item, компонент, komponente",
    "components.quantity": "qty, quantity per, qty per, component quantity, component qty, количество, menge",
    "in_stock": "в наличии, auf lager",
    "fill_rate": "уровень сервиса, servicegrad",
    "event": "event name, promotion, promo, campaign, holiday, событие, акция, aktion, ereignis",
    "start": "start date, date from, valid from, first day, начало, дата начала, beginn, startdatum | from, von",
    "end": "end date, date to, valid to, last day, конец, дата окончания, ende, enddatum | to, until, bis",
    "valid_from": "start date, starting date, date from, effective date, effective from, gültig ab, действует с",
    "valid_to": "valid until, end date, ending date, date to, effective to, expires, gültig bis, действует по",
    "expiry_date": "expiry, expires, expiration date, best before, best before date, use by, mhd, verfallsdatum",
    "demand_factor": "factor, multiplier, коэффициент, faktor",
    "prices.date": "valid from, effective date, start date, дата, datum, gültig ab | start, from, day, week",
    "price": "selling price, sales price, retail price, цена продажи, розничная цена, verkaufspreis, vk preis "
    "| unit price, цена, preis",
    "receiving_capacity": "capacity, kapazität",
}
COLUMNS["open_orders.warehouse"] = COLUMNS["warehouse"] + " | to warehouse"  # As in `transfers`.
COLUMNS["closures.date"] = f"{COLUMNS['date']} | {COLUMNS['start']}"
COLUMNS["customer_orders.quantity"] = f"{COLUMNS['open_orders.quantity']} | {COLUMNS['quantity']}"
COLUMNS["customer_orders.date"] = (
    "| due date, delivery date, requested delivery date, requested date, required date, ship date, shipment date, "
    f"lieferdatum, liefertermin, дата отгрузки, дата доставки | {COLUMNS['date']}"
)

LOOKALIKES = {
    "category": "^(product|item)?category(name|code)?$|^(категория|kategorie|warengruppe)$",
    "replaces": "predecessor|supersedes|^(old|previous)sku$|заменяет|vorgänger|^ersetzt$",
    "supplier_sku": "^(vendor|supplier)(sku|item(no|number))$|lieferantenartikel",
    "units_per_purchase_unit": "purch(ase)?(unit|conversion)factor|(qty|quantity)perpurchaseunit",
    "lost_sale_cost": "stockoutcost|lostsalescost|fehlmengenkosten",
    "order_days": "^order(ing)?(week)?days?$|днизаказа|bestelltage",
    "lead_time_working_days": "leadtime(business|work)days|(working|business)daysleadtime",
    "lead_time_sd_days": "leadtime(sd|std|deviation)",
    "lead_time_days": "leadtime(?!sd|std|deviation|unit|uom|type)|lieferzeit|срокпоставки",
    "min_order_quantity": "moq|min(imum)?(order|purchase|lot)(qty|quantity|size)|mindestbestellmenge",
    "min_order_value": "min(imum)?order(value|amount)",
    "pack_size": "packsize|casepack|(order|purchase)multiple|(units|qty|pcs)per(case|pack|box|carton)",
    "max_cover_days": "shelflife|expirationcalculation",
    "safety_stock": "safetystock",
    "no_orders_after": "lastbuydate|phaseoutdate|endoflife|auslaufdatum",
    "expiry_date": "expir|bestbefore",
}
"""Patterns for a header, without case or spacing, that may mean a column of ours. It is in doubt, and not used."""

TABLES = {
    "demand": "forecast, спрос, прогноз, bedarf",
    "history": "sales, sales history, продажи, история, absatz, verkäufe",
    "items": "item, products, skus, articles, materials, товары, номенклатура, artikel",
    "stock": "inventory, on hand, остатки, bestand",
    "suppliers": "vendors, поставщики, lieferanten",
    "open_orders": "orders to send, purchase orders, заказы, открытые заказы, bestellungen, offene bestellungen",
    "receipts": "goods receipts, поступления, wareneingänge",
    "components": "kits, bom, bill of materials, комплекты, stückliste",
    "lanes": "transfer lanes",
    "closures": "holidays, праздники, feiertage",
    "events": "promotions, акции, события, aktionen",
    "prices": "selling prices, цены, preise",
    "warehouses": "склады, lager",
}

TOTAL = (
    r"(?i)^(\*+|(.*\s)?((grand|sub)[ -]?)?(totals?|sum|итого?|всего|(zwischen|gesamt)?summe|(gesamt)?ergebnis|"
    r"(ins)?gesamt)([\s:(].*)?)$"
)
"""The label of a totals row or column."""

UNITS = "pcs pc units unit ea days day d шт дн дней дни руб stk st stück tage eur usd rub gbp chf"
"""Words that may follow a header, after a comma or in brackets."""

MEASURES = {
    "units": "pcs pc pieces units unit ea each шт stk st stück",
    "money": "$ € £ ₽ ¥ eur euro usd rub gbp chf pln czk sek inr cad aud cny jpy lcy руб",
    "per cent": "% pct percent percentage prozent процент",
    "days": "days day d дн дней дни tage tagen",
    "weeks": "weeks week wks wk нед недель недели wochen",
    "months": "months month mo мес месяцев месяцы monate monaten",
    "years": "years yrs лет jahre jahren",
    "hours": "hours hrs часов stunden",
    "working days": "workdays workingdays businessdays arbeitstage werktage рабдн рабочихдней",
    "packs": "packs cases boxes cartons pallets упак коробок kartons paletten",
    "thousands": "000 000s thousands тыс тысшт тысруб tsd keur teur kusd",
}
"""What a header may say that it is measured in, with the words for it."""

# The patterns below are for a header in lower case, without spacing and punctuation.
COUNT = "(quantity|qty|units|pcs|menge|anzahl|количество|колво)"
OPEN = "(outstanding|remaining|remainder|remain|pending|open|unreceived|undelivered|unshipped|offene?|rest|осталось)"
STILL_TO_COME = (
    f"(purch|po|order)?({OPEN}(po|order|purch|bestell)?{COUNT}|{COUNT}({OPEN}|due))"
    f"|(still)?tobe(delivered|shipped){COUNT}|deliver(y)?remainder|remainpurchphysical"
)
"""The part of an order that is still to come, beyond doubt."""
SALES = "(net|gross|total)?(sales|продажи)"
"""Units in one export, and money in the next."""
