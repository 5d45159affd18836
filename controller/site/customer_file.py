"""A list of customers in a table: a row for each, with the site file's keys as headings."""

from pathlib import Path
from typing import Any

from pydantic import ValidationError

from controller.errors import InputError, first_wrong, suggest
from controller.files.table import key, read_table
from controller.site.demand import MOST_CUSTOMERS, Customer

_DEVICE_KEYS = ("profile", "topic", "address", "unit")
_NUMBERS = ("peak_kw", "lifeline_kw", "value_per_kwh", "count", "priority")
_WATTS = {"peak_w": "peak_kw", "lifeline_w": "lifeline_kw"}


def read_customers(path: Path, folder: Path, encoding: str | None = None) -> list[Customer]:
    def is_header(headings: list[str]) -> bool:
        return "name" in headings and len(headings) > 1

    remedy = "Put the columns' names above the data."
    table = read_table(path, is_header, "the column `name`", remedy, most_rows=MOST_CUSTOMERS, encoding=encoding)
    table.headings[:] = [
        watts if (watts := f"{heading}_{key(table.units.get(heading, ''))}") in (*_WATTS, *_NUMBERS) else heading
        for heading in table.headings
    ]
    known = [*(Customer.model_fields.keys() - {"devices"}), *_DEVICE_KEYS, *_WATTS]
    # Other columns, such as a phone number, are the operator's own business, unless they look like a slip.
    for heading in filter(None, set(table.headings) - set(known)):
        if (remedy := suggest(heading, known, cutoff=0.8)).startswith("Did"):
            raise InputError(path, f"'{heading}' is not a known column", remedy)
    if not 0 < len(table.rows) <= MOST_CUSTOMERS:
        raise InputError(path, f"lists {len(table.rows):,} customers", f"List from 1 to {MOST_CUSTOMERS:,}.")
    columns: dict[str, list[Any]] = {}
    for heading in set(table.headings) & set(known):
        if heading in (*_NUMBERS, *_WATTS):
            scale = 1000 if heading in _WATTS else 1
            columns[_WATTS.get(heading, heading)] = [v / scale if v == v else "" for v in table.numbers(heading)]
        else:
            columns[heading] = table.texts(heading)
    customers = []
    for row in range(len(table.rows)):
        given = {name: values[row] for name, values in columns.items() if values[row] != ""}
        if device := {name: given.pop(name) for name in _DEVICE_KEYS if name in given}:
            given["devices"] = [device]
        try:
            customers.append(Customer.model_validate(given, context={"folder": folder}))
        except ValidationError as error:
            wrong = first_wrong(error, "Correct the cell.")
            place = table.place(row, str(wrong.at[-1]) if wrong.at else "name")
            raise InputError(place, wrong.cause, wrong.remedy) from None
    return customers
