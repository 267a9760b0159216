"""An invented online shop that writes exports as a mailer and a shop platform do.

    shop = SHOPS["wary"].history(10_000, 52, seed=0)   # a year of offers by the toss of a coin
    shop.write("exports")                                # events.csv, orders.csv, subscribers.csv

It is not the project's model. People buy every 4 to 10 weeks, open and buy days or weeks after a send, tire of
targeting, unsubscribe, leave and sign up.
"""

import copy
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

MONDAY, MOST_WEEKS = pd.Timestamp("2025-01-06", tz="UTC"), 110
LIKES, TIRES, HATES = range(3)
PLAIN, WELCOME, UNWELCOME = range(3)  # how a send is received
IGNORED, OPENED, CLICKED = range(3)
SPREAD = np.diff(-np.exp(-np.arange(29) / 6)) / (1 - np.exp(-28 / 6))  # of a send's effect on buying, over 28 days


@dataclass(frozen=True)
class Habits:
    shares: tuple = (0.4, 0.3, 0.3)  # who likes, tires of and hates targeting
    lift: tuple = (0.1, 0.3, -0.3)  # by reception, in weeks' worth of buying
    opens: tuple = (0.35, 0.5, 0.2)
    clicks: tuple = (0.1, 0.3, 0.03)  # among those who open
    unsubscribes: tuple = (0.001, 0.001, 0.02)
    leaves: tuple = (0.001, 0.001, 0.01)
    tires: float = 0.2  # the chance that a targeted send annoys one who tires
    calms: float = 0.2  # each week

    def history(self, customers, weeks, seed=0):
        shop = Shop(self, customers, seed)
        for _ in range(weeks):
            shop.week(shop.luck(9).random(shop.size) < 0.5)
        return shop


SHOPS = {
    "wary": Habits(),
    "keen": Habits(shares=(0.55, 0.3, 0.15), lift=(0.1, 0.6, -0.3)),
    "clickbait": Habits(shares=(1, 0, 0), lift=(0.1, -0.05, 0)),  # targeting wins clicks and loses money
    "unmoved": Habits(shares=(1, 0, 0), lift=(0.1,) * 3, opens=(0.35,) * 3, clicks=(0.1,) * 3),
}


class Shop:
    def __init__(self, habits, customers, seed):
        self.habits, self.seed, self.now, self.size = habits, seed, 0, customers + customers // 3
        rng, size = self.luck(0), self.size
        self.joins = np.r_[np.zeros(customers, int), rng.integers(1, MOST_WEEKS, size - customers)]
        self.email = np.array([f"user{i:06}@example.com" for i in range(size)], dtype=object)
        self.profile = np.array([f"01H{i:010X}" for i in rng.choice(16**10, size, replace=False)], dtype=object)
        self.rate, self.basket = 1 / rng.uniform(28, 70, size), rng.lognormal(np.log(50), 0.5, size)
        self.keenness = rng.uniform(0.6, 1.4, size)  # some open more of everything
        self.kind = rng.choice(3, size, p=habits.shares)
        self.annoyed, self.subscribed, self.alive = np.zeros(size, bool), np.ones(size, bool), np.ones(size, bool)
        self.pull = np.zeros((35, size))  # what past sends add to the chance of buying, by day from this Monday
        self.sent, self.events, self.orders = [], [], []  # `sent` has each week's (mailed, targeted, response)

    def luck(self, purpose):
        return np.random.default_rng([self.seed, self.now, purpose])

    def fork(self):
        twin = copy.copy(self)
        for name in ("annoyed", "subscribed", "alive", "pull", "sent", "events", "orders"):
            setattr(twin, name, getattr(self, name).copy())
        return twin

    @property
    def audience(self):
        return self.subscribed & (self.joins <= self.now)

    @property
    def minds(self):
        return (self.kind == HATES) | self.annoyed

    def week(self, targeted, record=True):
        """Tuesday's send, in some weeks a plain one on Friday, and seven days' orders. Returns the expected spend."""
        self.unwelcome = targeted & self.audience & self.minds
        self.sent.append(self._send(targeted, 1, "Weekly news", record))
        if self.now % 5 == 3:
            self._send(np.zeros(self.size, bool), 4, "Weekend sale", record)
        season = 3 if self.now % 52 == 46 else 1
        chance = season * self.rate * np.clip(1 + self.pull[:7], 0.05, None) * (self.alive & (self.joins <= self.now))
        if record:
            self._order(*np.nonzero(self.luck(2).random(chance.shape) < chance))
        tires, calms = self.luck(3).random((2, self.size))
        is_tired = self.sent[-1][1] & (self.kind == TIRES) & (tires < self.habits.tires)
        self.annoyed = is_tired | self.annoyed & (calms >= self.habits.calms)
        self.pull, self.now = np.pad(self.pull[7:], ((0, 7), (0, 0))), self.now + 1
        return chance.sum(0) * self.basket

    def _send(self, targeted, day, plain_name, record):
        habits, mailed, lots = self.habits, self.audience, self.luck(10 + day).random((6, self.size))
        targeted = targeted & mailed
        how = np.where(targeted, np.where(self.minds, UNWELCOME, WELCOME), PLAIN)
        self.pull[day : day + 28] += 7 * SPREAD[:, None] * np.take(habits.lift, how) * mailed
        opened = mailed & self.alive & (lots[0] < np.take(habits.opens, how) * self.keenness)
        clicked = opened & (lots[1] < np.take(habits.clicks, how))
        quits = mailed & (lots[2] < np.take(habits.unsubscribes, how))
        self.subscribed &= ~quits
        self.alive &= ~(mailed & (lots[3] < np.take(habits.leaves, how)))
        if record:
            at = 7 * self.now + day + 9 / 24 + lots[4] / 48
            read_at = at - 2.5 * np.log(lots[5])
            date = f"{MONDAY + pd.Timedelta(days=7 * self.now + day):%Y-%m-%d}"
            campaign = np.array([f"{date} {plain_name}", f"{date} Picked for you"], dtype=object)[targeted * 1]
            kinds = {"Received Email": (mailed, at), "Opened Email": (opened, read_at)}
            kinds |= {"Clicked Email": (clicked, read_at + 1e-3), "Unsubscribed": (quits, at + 0.1)}
            for name, (who, when) in kinds.items():
                columns = {"Profile ID": self.profile[who], "Email": self.email[who], "Event Name": name}
                self.events.append(pd.DataFrame(columns | {"Campaign Name": campaign[who], "Timestamp": when[who]}))
        return mailed, targeted, opened.astype(int) + clicked

    def _order(self, days, who):
        rng, guests = self.luck(4), who.size // 10
        email = np.r_[self.email[who], [f"guest{self.now}.{i}@example.org" if i % 3 else "" for i in range(guests)]]
        total = (np.r_[self.basket[who], np.full(guests, 50)] * rng.lognormal(-0.18, 0.6, email.size)).round(2)
        status = rng.choice(
            ["paid", "voided", "refunded", "partially_refunded"], email.size, p=[0.89, 0.03, 0.04, 0.04]
        )
        refund = (total * ((status == "refunded") + 0.5 * (status == "partially_refunded"))).round(2)
        at = 7 * self.now + np.r_[days, rng.integers(7, size=guests)] + rng.uniform(0.4, 0.95, email.size)
        columns = {"Email": email, "Financial Status": status, "Currency": "EUR", "Total": total}
        self.orders.append(pd.DataFrame(columns | {"Refunded Amount": refund, "Created at": at}))

    def write(self, folder):
        """Everything up to this Monday. The mailer writes UTC, and the shop its local time."""
        (folder := Path(folder)).mkdir(parents=True, exist_ok=True)
        for name, parts, column, zone in (
            ("events", self.events, "Timestamp", "UTC"),
            ("orders", self.orders, "Created at", "America/New_York"),
        ):
            table = pd.concat(parts).sort_values(column)
            table = table[table[column] < 7 * self.now]
            table[column] = (MONDAY + pd.to_timedelta(table[column], unit="D")).dt.round("s").dt.tz_convert(zone)
            table.to_csv(folder / f"{name}.csv", index=False)
        consent = np.where(self.subscribed, "SUBSCRIBED", "UNSUBSCRIBED")
        people = pd.DataFrame({"Profile ID": self.profile, "Email": self.email, "Email Marketing Consent": consent})
        people[self.joins <= self.now].to_csv(folder / "subscribers.csv", index=False)
