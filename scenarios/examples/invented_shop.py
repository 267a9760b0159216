"""An invented shop for the tutorial, with a known truth.

Run alone, it writes a mailer's events.csv and subscribers.csv, and a shop's orders.csv. They cover weeks in which a
coin decided who got the targeted mail. Given a scenario, it adds a trial, in which it sends what `recommend` says.
"""

import sys
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

import couponsim
from sim.arrays import Flags, Floats

CUSTOMERS = 8000
WEEKS = 20
TRIAL_WEEKS = 13
HOLDOUT = 0.2
FIRST_SEND = pd.Timestamp("2025-01-06 09:00")  # a Monday
DOMAIN = "invented-shop.example"

KINDS = {"never minds": 0.6, "has spells": 0.15, "always minds": 0.25}
SPELL_STARTS, SPELL_GOES_ON = 0.1, 0.8  # chances in a week
OPENS_EVERYTHING = 0.2  # the share of people whose mail program opens every mail by itself


class Mail(NamedTuple):
    """How a mail is received: four chances, and the share by which it lifts this week's buying."""

    opens: float
    clicks: float  # once it is opened
    unsubscribes: float
    leaves: float  # without a word, never to read or buy again
    lift: float  # half of it is left a week later, and so on


GENERIC = Mail(opens=0.35, clicks=0.10, unsubscribes=0.001, leaves=0.001, lift=0)
WELCOME = Mail(opens=0.50, clicks=0.25, unsubscribes=0.001, leaves=0.001, lift=0.1)
UNWELCOME = Mail(opens=0.15, clicks=0.03, unsubscribes=0.015, leaves=0.005, lift=-0.1)


class Shop:
    def __init__(self) -> None:
        self.rng = np.random.default_rng(0)
        self.email = pd.Series([f"{number:05}@{DOMAIN}" for number in range(1, CUSTOMERS + 1)])
        self.kind = self.rng.choice(list(KINDS), CUSTOMERS, p=list(KINDS.values()))
        self.keenness = self.rng.uniform(0.6, 1.4, CUSTOMERS)  # some read more of everything
        self.opens_everything = self.chance(OPENS_EVERYTHING)
        self.buys = self.rng.uniform(0.5, 1.5, CUSTOMERS) / 7  # in about one week of seven
        self.basket = self.rng.uniform(30, 80, CUSTOMERS)
        self.in_spell = self.chance(SPELL_STARTS / (SPELL_STARTS + 1 - SPELL_GOES_ON))
        self.subscribed = np.ones(CUSTOMERS, bool)
        self.active = np.ones(CUSTOMERS, bool)
        self.lift = np.zeros(CUSTOMERS)
        self.now = FIRST_SEND
        self.events: list[pd.DataFrame] = []
        self.orders: list[pd.DataFrame] = []

    def chance(self, probability: float | Floats) -> Flags:
        return self.rng.random(CUSTOMERS) < probability

    def week(self, targeted: Flags) -> None:
        self.send(targeted)
        self.sell()
        self.lift /= 2
        self.in_spell = self.chance(np.where(self.in_spell, SPELL_GOES_ON, SPELL_STARTS))
        self.now += pd.Timedelta(weeks=1)

    def send(self, targeted: Flags) -> None:
        minds = np.where(self.kind == "has spells", self.in_spell, self.kind == "always minds")
        mail = np.where(targeted[:, None], np.where(minds[:, None], UNWELCOME, WELCOME), GENERIC)
        opens, clicks, unsubscribes, leaves, lift = mail.T
        reached = self.subscribed & self.active
        read = reached & self.chance(opens * self.keenness)
        clicked = read & self.chance(clicks)
        unsubscribed = reached & self.chance(unsubscribes)
        days_late = self.rng.exponential(2, CUSTOMERS)
        campaign = np.where(targeted, f"Picked for you {self.now:%d %b}", f"Weekly offers {self.now:%d %b}")

        def record(event: str, who: Flags, days: float | Floats) -> None:
            self.events.append(self.rows(days).assign(event=event, campaign=campaign)[who])

        record("Received Email", self.subscribed, days=0)
        record("Opened Email", self.subscribed & self.opens_everything, days=0.01)
        record("Opened Email", read, days_late)
        record("Clicked Email", clicked, days_late + 0.001)
        record("Unsubscribed", unsubscribed, days=0.1)

        self.lift += lift * reached
        self.subscribed &= ~unsubscribed
        self.active &= ~(reached & self.chance(leaves))

    def sell(self) -> None:
        bought = self.active & self.chance(self.buys * (1 + self.lift))
        total = (self.basket * self.rng.gamma(6, 1 / 6, CUSTOMERS)).round(2)
        status = np.where(self.chance(0.03), "refunded", "paid")
        days = self.rng.uniform(0, 6.5, CUSTOMERS)
        self.orders.append(self.rows(days).assign(total=total, status=status)[bought])

    def rows(self, days: float | Floats) -> pd.DataFrame:
        """One for each customer, so many days after this week's send."""
        seconds = np.round(days * 24 * 60 * 60).astype("timedelta64[s]")
        return pd.DataFrame({"email": self.email, "timestamp": self.now.to_datetime64() + seconds})

    def so_far(self, weeks: list[pd.DataFrame]) -> pd.DataFrame:
        """Late opens and clicks are in no export until they have happened."""
        rows = pd.concat(weeks, ignore_index=True)
        return rows[rows.timestamp < self.now.normalize()].sort_values("timestamp", kind="stable")

    def exports(self) -> dict[str, pd.DataFrame]:
        consent = np.where(self.subscribed, "subscribed", "unsubscribed")
        return {
            "events.csv": self.so_far(self.events),
            "orders.csv": self.so_far(self.orders),
            "subscribers.csv": pd.DataFrame({"email": self.email, "consent": consent}),
        }

    def recommended(self, scenario: str) -> Flags:
        """Whom `recommend` would target this week."""
        events, orders, subscribers = self.exports().values()
        trial = {"trial.holdout": HOLDOUT}
        offers = couponsim.recommend(scenario, events, purchases=orders, audience=subscribers, settings=trial)
        return self.email.isin(offers.customer[offers.offer == "targeted"]).to_numpy()


def main(scenario: str | None = None) -> None:
    shop = Shop()
    for _ in range(WEEKS):
        shop.week(targeted=shop.chance(0.5))
    for name in shop.exports():  # only this shop's own files are ever written over
        if Path(name).exists() and DOMAIN.encode() not in Path(name).read_bytes():
            sys.exit(f"{name} is there, and is not this shop's. Run this in an empty folder.")
    if scenario is not None:
        for _ in range(TRIAL_WEEKS):
            shop.week(targeted=shop.recommended(scenario))
    for name, table in shop.exports().items():
        table.to_csv(name, index=False)
    weeks = len(shop.orders)
    print(f"Wrote events.csv, orders.csv and subscribers.csv: {CUSTOMERS:,} invented customers over {weeks} weeks.")


if __name__ == "__main__":
    main(*sys.argv[1:2])
