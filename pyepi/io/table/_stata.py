"""A Stata file as a sheet: labelled values as their labels, and its periods as such."""

import io
import struct
from collections.abc import Mapping
from typing import Any

from pyepi._errors import InputError
from pyepi.io.table._frame import FrameSheet
from pyepi.time._coded import STATA

_WEEKS_IN_YEAR = 52  # Stata's first week starts on 1 January, and its last has 8 or 9 days
_PERIODS = {"%tm": "M", "%tq": "Q"}


def stata_sheet(content: bytes) -> FrameSheet:
    import pandas as pd

    try:
        # pandas refuses to apply labels that repeat, and tells no other way which go where.
        with pd.read_stata(io.BytesIO(content), iterator=True, convert_categoricals=False) as file:
            frame, labels = file.read(), file.value_labels()
            columns = list(zip(frame.columns, file._fmtlist, file._lbllist, strict=True))
    except (ValueError, LookupError, OSError, OverflowError, MemoryError, struct.error) as error:
        raise InputError(f"it is a Stata file that is damaged or cut short ({error})") from None
    except StopIteration:
        raise InputError("it is empty") from None
    for name, form, label_set in columns:
        if label_set in labels:
            frame[name] = _labelled(frame[name], labels[label_set])
        elif form.replace("-", "")[:3] == "%tw":
            frame[name] = frame[name].map(_numbered_week, na_action="ignore")
        elif period := _PERIODS.get(form.replace("-", "")[:3]):
            frame[name] = frame[name].dt.to_period(period)
    sheet = FrameSheet(frame)
    sheet.epoch = STATA
    return sheet


def _labelled(values: Any, labels: Mapping[Any, str]) -> Any:
    """Among amounts, a label for 0 such as "none" does not make it a missing value."""
    if not values.dropna().isin(list(labels)).all():
        labels = {code: label for code, label in labels.items() if code}
    return values.astype(object).mask(values.isin(list(labels)), values.map(labels))


def _numbered_week(first_day: Any) -> str:
    return f"{first_day.year}-W{min((first_day.day_of_year - 1) // 7 + 1, _WEEKS_IN_YEAR):02}"
