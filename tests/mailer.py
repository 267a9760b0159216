"""An invented online shop that writes exports as a mailer and a shop platform do, and scores any rule in closed loop.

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

import couponsim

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
    programs: float = 0  # the share of people whose mail program opens everything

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
        self.has_program = rng.random(size) < habits.programs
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
        opened |= mailed & self.has_program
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

    def write(self, folder, since=0):
        """Everything up to this Monday, added to the weeks before `since`. The mailer writes UTC, the shop its time."""
        (folder := Path(folder)).mkdir(parents=True, exist_ok=True)
        for name, parts, column, zone in (
            ("events", self.events, "Timestamp", "UTC"),
            ("orders", self.orders, "Created at", "America/New_York"),
        ):
            table = pd.concat(parts)
            table = table[table[column].between(7 * since, 7 * self.now, inclusive="left")].sort_values(column)
            table[column] = (MONDAY + pd.to_timedelta(table[column], unit="D")).dt.round("s").dt.tz_convert(zone)
            table.to_csv(folder / f"{name}.csv", index=False, mode="a" if since else "w", header=not since)
        consent = np.where(self.subscribed, "SUBSCRIBED", "UNSUBSCRIBED")
        people = pd.DataFrame({"Profile ID": self.profile, "Email": self.email, "Email Marketing Consent": consent})
        people[self.joins <= self.now].to_csv(folder / "subscribers.csv", index=False)


def score(past, rule, weeks=26, record=False):
    """The gain in spend in %, unwelcome sends in % of those mailed, and unsubscribes. `record` keeps the exports."""

    def follow(rule, record):
        shop, spend, unwelcome, mailed = past.fork(), 0, 0, 0
        for _ in range(weeks):
            mailed += shop.audience.sum()
            spend += shop.week(np.asarray(rule(shop), bool), record).sum()
            unwelcome += shop.unwelcome.sum()
        return spend, 100 * unwelcome / mailed, int((past.subscribed & ~shop.subscribed).sum())

    (base, *_), (spend, *harm) = follow(lambda shop: np.zeros(shop.size), False), follow(rule, record)
    return 100 * (spend / base - 1), *harm


# Rules. They see only shop.sent, without the days by which opens come late.


def sunset(strikes, wait):
    """What marketers do: pause for `wait` weeks after `strikes` targeted sends in a row that were not opened."""

    def rule(shop):
        run, pause = np.zeros((2, shop.size), int)
        for _, targeted, response in shop.sent[-30:]:
            run = np.where(targeted, (run + 1) * (response == IGNORED), run)
            pause, run = np.where(run >= strikes, wait, pause - 1), run * (run < strikes)
        return pause <= 0

    return rule


def filtering(limit):
    """Knows the shop's habits, and nothing of anyone. Targets while the chance of minding is below `limit`."""
    seen, belief = 0, None

    def rule(shop):
        nonlocal seen, belief
        h, keenness = shop.habits, np.array([0.7, 1, 1.3])[:, None, None]
        if belief is None:  # keenness x (likes, calm, annoyed, hates) x customer
            belief = np.ones((3, 1, shop.size)) * np.insert(h.shares, 2, 0)[:, None]
        for mailed, targeted, response in shop.sent[seen:]:
            how = targeted * np.array([WELCOME, WELCOME, UNWELCOME, UNWELCOME])[:, None]
            opens, clicks = np.take(h.opens, how) * keenness, np.take(h.clicks, how)
            belief = belief * np.where(
                mailed, np.choose(response, [1 - opens, opens * (1 - clicks), opens * clicks]), 1
            )
            belief /= belief.sum((0, 1))
            tirers, tires = belief[:, 1] + belief[:, 2], h.tires * targeted
            belief[:, 2] = tires * tirers + (1 - tires) * (1 - h.calms) * belief[:, 2]
            belief[:, 1] = tirers - belief[:, 2]
        seen = len(shop.sent)
        return belief[:, 2:].sum((0, 1)) < limit

    return rule


FAMILIES = {
    sunset: [(strikes, wait) for strikes in (1, 2, 3, 5) for wait in (4, 26)],
    filtering: [(limit,) for limit in (0, 0.05, 0.1, 0.2, 0.3, 0.45, 0.6)],
}


def tuned(habits, family):
    """The best of a family, chosen on other customers of the true shop."""
    other = habits.history(5000, 52, seed=99)
    return family(*max(FAMILIES[family], key=lambda options: score(other, family(*options))[0]))


class Recommend:
    """Sends what `recommend` says each week, given the shop's raw exports. Score it with `record=True`."""

    def __init__(self, scenario, folder, **options):
        self.scenario, self.folder, self.options = scenario, Path(folder), options
        self.written = 0

    def __call__(self, shop):
        shop.write(self.folder, self.written)
        self.written = shop.now
        offers = couponsim.recommend(self.scenario, **exports(self.folder), **self.options)
        return pd.Index(shop.email).isin(offers.customer[offers.offer == "targeted"])


def exports(folder):
    """The arguments that name what `Shop.write` wrote."""
    names = {"log": "events", "purchases": "orders", "audience": "subscribers"}
    return {argument: Path(folder, f"{name}.csv") for argument, name in names.items()}
