"""What the reader of a log has to tell: its guesses, what it left out, and what looks wrong."""

import logging
from dataclasses import dataclass, field
from typing import Literal

Topic = Literal["Columns", "Calendar", "Offers", "Customers", "Outcomes", "Left out"]

log = logging.getLogger("couponsim")


@dataclass
class Notes:
    notices: list[tuple[Topic, str]] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    def say(self, topic: Topic, text: str) -> None:
        self.notices.append((topic, text))

    def warn(self, text: str) -> None:
        self.warnings.append(text)

    def publish(self, *, notices: bool = True) -> None:
        for _, text in self.notices if notices else ():
            log.info("%s", text)
        for text in self.warnings:
            log.warning("%s", text)
