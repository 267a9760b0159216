"""What the reader of a log has to tell: its guesses, what it left out, and what looks wrong."""

import logging
from dataclasses import dataclass, field
from typing import Literal

from couponsim.retail.logs.accounts import Account, Export
from scenarios.files.table import Table

Topic = Literal["Columns", "Calendar", "Offers", "Customers", "Outcomes", "Left out", "Used"]

log = logging.getLogger("couponsim")


@dataclass
class Notes:
    notices: list[tuple[Topic, str]] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    accounts: list[Account] = field(default_factory=list)

    def opened(self, table: Table, role: str) -> Export:
        """The table with a new account."""
        self.accounts.append(Account.of(table, role))
        return Export(table, self.accounts[-1])

    def close_accounts(self) -> None:
        for account in self.accounts:
            if ignored := account.ignored():
                self.say("Columns", ignored)
            for line in account.left_out:
                self.say("Left out", line.text)
            if account.left_out:
                self.say("Used", account.balance())

    def say(self, topic: Topic, text: str) -> None:
        self.notices.append((topic, text))

    def warn(self, text: str) -> None:
        self.warnings.append(text)

    def publish(self, *, notices: bool = True) -> None:
        for _, text in self.notices if notices else ():
            log.info("%s", text)
        for text in self.warnings:
            log.warning("%s", text)
