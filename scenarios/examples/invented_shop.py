"""An invented shop for the tutorial, with a known truth.

Run alone, it writes sends.csv and orders.csv: 40 weeks in which a coin decided who got the personal campaign. Given
a scenario, it goes on for 12 weeks in which it sends what `recommend` says with a fifth held out, and adds those weeks.

Customers become Alerted with chance 0.1 and stay so with chance 0.7. The personal campaign lifts their spend by a
fifth while they are Normal, and that spend halves while they are Alerted. In one week in ten they buy nothing.
"""

import sys
from pathlib import Path

import numpy as np
import pandas as pd

import couponsim

CUSTOMERS, WEEKS, TRIAL_WEEKS = 1500, 40, 12
MONDAYS = pd.date_range("2025-01-06", periods=WEEKS + TRIAL_WEEKS, freq="7D")


class Shop:
    def __init__(self) -> None:
        self.rng = np.random.default_rng(0)
        self.customers = np.array([f"{number:05}" for number in range(1, CUSTOMERS + 1)])
        self.usual_spend, self.alerted = self.rng.uniform(15, 150, CUSTOMERS), self.rng.random(CUSTOMERS) < 0.25
        self.sends: list[pd.DataFrame] = []
        self.orders: list[pd.DataFrame] = []

    def week(self, monday: pd.Timestamp, targeted: np.ndarray) -> None:
        campaign = np.where(targeted, "Picked for you", "Weekly offers")
        self.sends.append(pd.DataFrame({"customer_id": self.customers, "sent_at": monday.date(), "campaign": campaign}))
        effect = np.where(targeted, np.where(self.alerted, 0.6, 1.2), 1)
        total = (self.usual_spend * effect * self.rng.gamma(11, 1 / 11, CUSTOMERS)).round(2)
        day = (monday + pd.to_timedelta(self.rng.integers(7, size=CUSTOMERS), "D")).date
        orders = pd.DataFrame({"customer_id": self.customers, "order_date": day, "total": total})
        self.orders.append(orders[self.rng.random(CUSTOMERS) < 0.9])
        self.alerted = self.rng.random(CUSTOMERS) < np.where(self.alerted, 0.7, 0.1)

    def exports(self) -> dict[str, pd.DataFrame]:
        return {"sends.csv": pd.concat(self.sends), "orders.csv": pd.concat(self.orders)}


def main(scenario: str | None = None) -> None:
    shop = Shop()
    for monday in MONDAYS[:WEEKS]:
        shop.week(monday, shop.rng.random(CUSTOMERS) < 0.5)
    for name, table in shop.exports().items():
        # Only this shop's own files are ever written over.
        if Path(name).exists() and not Path(name).read_text().startswith(
            table.to_csv(index=False, lineterminator="\n")
        ):
            sys.exit(f"{name} is there, and is not this shop's. Run this in an empty folder.")
    if scenario is not None:
        for monday in MONDAYS[WEEKS:]:
            sends, orders = shop.exports().values()
            offers = couponsim.recommend(scenario, sends, purchases=orders, settings={"trial.holdout": 0.2})
            shop.week(monday, (offers.offer == "targeted").to_numpy())
    for name, table in shop.exports().items():
        table.to_csv(name, index=False)
    print(f"Wrote sends.csv and orders.csv: {CUSTOMERS:,} invented customers over {len(shop.sends)} weeks.")


if __name__ == "__main__":
    main(*sys.argv[1:2])
