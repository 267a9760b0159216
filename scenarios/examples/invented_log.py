"""Write log.csv: an invented log of randomised offers, with a known truth to try `couponsim fit` on.

Customers become Alerted with chance 0.1 and stay so with chance 0.7. A targeted offer lifts their spend
by a fifth while they are Normal, and that spend halves while they are Alerted.
"""

import numpy as np
import pandas as pd

CUSTOMERS = 800
WEEKS = 40


def main() -> None:
    rng = np.random.default_rng(0)
    level = rng.uniform(15, 150, CUSTOMERS)
    alerted = rng.random(CUSTOMERS) < 0.25
    weeks = []
    for monday in pd.date_range("2025-01-06", periods=WEEKS, freq="7D"):
        targeted = rng.random(CUSTOMERS) < 0.5
        effect = np.where(targeted, np.where(alerted, 0.6, 1.2), 1)
        columns = {
            "customer": [f"{number:05}" for number in range(1, CUSTOMERS + 1)],
            "period": monday.date(),
            "offer": np.where(targeted, "targeted", "generic"),
            "spend": (level * effect * rng.gamma(11, 1 / 11, CUSTOMERS)).round(2),
        }
        weeks.append(pd.DataFrame(columns))
        alerted = rng.random(CUSTOMERS) < np.where(alerted, 0.7, 0.1)
    pd.concat(weeks).to_csv("log.csv", index=False, mode="x")
    print(f"Wrote log.csv: {CUSTOMERS} invented customers over {WEEKS} weeks.")


if __name__ == "__main__":
    main()
