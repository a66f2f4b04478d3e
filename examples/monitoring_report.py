"""
A quarterly report on monitoring wells
======================================

A simulated export of four wells. The laboratory lowered its detection limit in 2020.
"""

import numpy as np
import pandas as pd

import skcensor as sk

rng = np.random.default_rng(0)
dates = pd.date_range("2016-02-01", periods=32, freq="3MS")
export = pd.DataFrame({"well": np.repeat(["MW-1", "MW-2", "MW-3", "MW-4"], 32), "date": np.tile(dates, 4)})
years = (export.date - dates[0]).dt.days / 365.25
level = export.well.map({"MW-1": -0.7, "MW-2": 0.6, "MW-3": 2.8, "MW-4": -4.0}) - 0.25 * years * (
    export.well == "MW-3"
)
arsenic, limit = np.exp(level + rng.normal(0, 0.6, 128)).round(2), np.where(years < 4, 1.0, 0.5)
export["result"] = np.where(arsenic < limit, [f"<{own:g}" for own in limit], arsenic.astype(str))

y = sk.intervals.from_text(export.result, minimum=0)
print(sk.describe(y, export.well, "lognormal"), end="\n\n")
print(sk.stats.pairwise_logrank_test(y, export.well, reference="MW-1"))

sk.BoxDisplay.from_intervals(y, export.well).ax_.set_ylabel("Arsenic, µg/L")
sk.TrendDisplay.from_intervals(export.date, y, export.well).ax_.set_ylabel("Arsenic, µg/L")
