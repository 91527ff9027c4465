"""The parts of an xlsx file that tie its sheets into a workbook."""

from collections.abc import Mapping, Sequence

from cyclestock_io.formats.excel.repair import OUR_MARK
from cyclestock_io.output.sheet import MAIN, STYLES

_PACKAGE = "http://schemas.openxmlformats.org/package/2006"
_OFFICE = "http://schemas.openxmlformats.org/officeDocument/2006"
_TYPE = "application/vnd.openxmlformats-officedocument"


def package_parts(filters: Mapping[str, str]) -> dict[str, str]:
    """Each part's name and XML. `filters` has each sheet's name and cells, in order."""
    sheets = [("worksheet", f"worksheets/sheet{number + 1}.xml") for number in range(len(filters))]
    inner = [*sheets, ("styles", "styles.xml")]
    return {
        "[Content_Types].xml": f'<Types xmlns="{_PACKAGE}/content-types">'
        '<Default Extension="rels" ContentType="application/vnd.openxmlformats-package.relationships+xml"/>'
        '<Default Extension="xml" ContentType="application/xml"/>'
        f'<Override PartName="/docProps/app.xml" ContentType="{_TYPE}.extended-properties+xml"/>'
        + "".join(
            f'<Override PartName="/xl/{path}" ContentType="{_TYPE}.spreadsheetml.{kind}+xml"/>'
            for kind, path in [("sheet.main", "workbook.xml"), *inner]
        )
        + "</Types>",
        "_rels/.rels": _links([("officeDocument", "xl/workbook.xml"), ("extended-properties", "docProps/app.xml")]),
        "docProps/app.xml": f'<Properties xmlns="{_OFFICE}/extended-properties">{OUR_MARK}</Properties>',
        "xl/_rels/workbook.xml.rels": _links(inner),
        "xl/styles.xml": STYLES,
        "xl/workbook.xml": f'<workbook xmlns="{MAIN}" xmlns:r="{_OFFICE}/relationships">'
        "<bookViews><workbookView/></bookViews><sheets>"
        + "".join(f'<sheet name="{name}" sheetId="{at}" r:id="rId{at}"/>' for at, name in enumerate(filters, 1))
        + "</sheets><definedNames>"
        + "".join(
            f"""<definedName name="_xlnm._FilterDatabase" localSheetId="{at}" hidden="1">'{name}'!{cells}"""
            "</definedName>"
            for at, (name, cells) in enumerate(filters.items())
        )
        + "</definedNames></workbook>",
    }


def _links(targets: Sequence[tuple[str, str]]) -> str:
    links = "".join(
        f'<Relationship Id="rId{number}" Type="{_OFFICE}/relationships/{kind}" Target="{path}"/>'
        for number, (kind, path) in enumerate(targets, 1)
    )
    return f'<Relationships xmlns="{_PACKAGE}/relationships">{links}</Relationships>'
