"""Tables as plain values for strict JSON."""

from typing import Any

import numpy as np
import pandas as pd


def json_records(table: pd.DataFrame) -> list[dict[str, Any]]:
    """A dictionary for each row, with None for what is missing or infinite."""
    known = table.replace([np.inf, -np.inf], np.nan)
    return known.astype(object).where(known.notna(), None).to_dict("records")
