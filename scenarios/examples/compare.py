"""Compare policies from Python, and work on the results with pandas."""

import couponsim
from couponsim import Cooldown, Lazy, Optimal


def main() -> None:
    results = couponsim.run(
        "loyalty",
        settings={"segments.wary.stay_alerted": 0.85},
        policies=[Optimal(), Optimal(name="by segment", knows="segment"), Cooldown(wait=8), Lazy()],
    )
    print(results.summary[["policy", "cost", "exact_cost", "saving", "saving_low", "saving_high"]].round(2))
    print(results.segments.pivot_table(index="segment", columns="policy", values="saving").round(2))


if __name__ == "__main__":
    main()
