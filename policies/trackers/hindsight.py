"""Late responses, for any tracker: it goes back to the period that they answer, and forward again from there."""

from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, Protocol, Self

from sim.retailer.knowledge import Feedback
from sim.retailer.late_responses import add_late_responses

News = Callable[[Any], None]  # tells a tracker of a scare, of newcomers or of a change


class Learner(Protocol):
    def take_in_period(self, feedback: Feedback) -> None: ...

    def separate_copy(self) -> Self: ...


@dataclass
class _Period:
    news: list[News]  # that came before its offers
    feedback: Feedback  # all that has arrived of its responses

    def tell(self, tracker: Learner) -> None:
        for news in self.news:
            news(tracker)
        tracker.take_in_period(self.feedback)


class Hindsight:
    """Keeps a copy of the tracker as it stood after the last period whose responses are all in, and what came since."""

    def __init__(self, longest_delay: int) -> None:
        self._longest_delay = longest_delay
        self._settled: Any = None
        self._open = deque[_Period]()
        self._news: list[News] = []  # of the coming period

    def note_news(self, tracker: Learner, news: News) -> None:
        self._begin(tracker)
        self._news.append(news)

    def note_responses(self, tracker: Learner, feedback: Feedback) -> None:
        self._begin(tracker)
        self._open.append(_Period(self._news, replace(feedback, late=()).copy()))
        self._news = []
        add_late_responses(feedback, self._open)
        if len(self._open) > self._longest_delay:
            self._open.popleft().tell(self._settled)

    def _begin(self, tracker: Learner) -> None:
        """Not before it is needed, since a subclass may still be setting itself up."""
        if self._settled is None:
            self._settled = tracker.separate_copy()

    def replayed(self) -> Any:
        tracker: Learner = self._settled.separate_copy()
        for period in self._open:
            period.tell(tracker)
        for news in self._news:
            news(tracker)
        return tracker
