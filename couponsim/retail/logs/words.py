"""What the words in an export mean: kinds of event, states of orders, consent and currencies.

A text has a meaning if a pattern fits the whole of it, fillers aside. So "Email Bounced Soft" is a failure and
"Pregnancy test" is no test. No list is complete: where a word is not here and could matter, reading stops.
"""

import re
from collections.abc import Mapping
from enum import IntEnum, auto
from functools import lru_cache


class Meaning(IntEnum):
    """Of several replies to one send, the one that comes last here counts."""

    UNKNOWN = auto()
    BLANK = auto()
    OTHER = auto()  # known to say nothing of sends, consent or money

    SEND = auto()
    DELIVERY = auto()
    FAILURE = auto()  # a skip or a bounce
    OPEN = auto()
    CLICK = auto()
    SALE = auto()
    CHANGE = auto()  # of a subscription, in either direction
    OPT_OUT = auto()

    KEPT = auto()
    VOID = auto()  # never paid
    TEST = auto()
    CANCELLED = auto()
    REFUNDED = auto()
    PARTLY_REFUNDED = auto()
    REFUND = auto()

    CONSENT = auto()
    NO_CONSENT = auto()  # never given, which is less than an opt-out
    UNREACHABLE = auto()
    ACTIVE = auto()  # these two tell of consent only in a column that is about it
    INACTIVE = auto()


SURELY_NO = (Meaning.OPT_OUT, Meaning.NO_CONSENT, Meaning.UNREACHABLE)  # such a person must not be mailed

_FILLERS = (
    "users?|buyer|customer|messages?|behaviors|e ?mails?|mail|sms|push|notification|in ?app|web|embedded|marketing|"
    "list|link|event|orders?|wc|is|was|has|been|of|to|from|for|at|on|date|time|timestamp|flag|status|state|mode|"
    "total|amount|sum|value|reason|eur|usd|gbp|utc"
)

SOUNDS_UNDONE = (
    r"cancel|refund|\bvoid|\breturn(s|ed)?\b|charge ?back|disput|reimburs|rembours|erstatt|\bstorn|\bann?ul+[aé]"
)


def words_of(text: str) -> str:
    """In lower case, with one space between them, also where they were written as in emailSend."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", text[:200]).casefold()
    return " ".join(re.findall(r"[^\W_]+", spaced))


class Vocabulary:
    """The first pattern that fits counts."""

    def __init__(self, patterns: Mapping[Meaning, str]) -> None:
        self._patterns = {
            meaning: re.compile(rf"(({_FILLERS}) ?){{0,4}}({pattern})( ?({_FILLERS})){{0,4}}")
            for meaning, pattern in patterns.items()
        }
        self.meaning = lru_cache(maxsize=10_000)(self._meaning)

    def _meaning(self, text: str) -> Meaning:
        words = words_of(text)
        return next((one for one, pattern in self._patterns.items() if pattern.fullmatch(words)), Meaning.UNKNOWN)


_NOT = "no|not|non|never|did not"
_LEAVING = r"unsub|\bun sub|opt(ed)? ?out|abgemeld|abmeld|d[ée]sabonn|d[ée]sinscri|afgemeld|uitgeschrev|disiscri"
_FORBIDDING = (
    r"do ?not ?(send|market).*|(.* )?do ?n[o ]?t ?(bulk ?)?(contact|e ?mail|mail|solicit).*|no marketing|dnc|stop|"
    r"manually suppressed|(added to )?((block|black) ?list(ed)?|suppression list)"
)
_SURELY_OPT_OUT = (
    rf"(?!({_NOT}|https?) ).*({_LEAVING}).*|{_FORBIDDING}|consent (revoked|withdrawn)|"
    r"((mark|report)(ed)? ?(e ?mail )?(as)? ?)?spam ?(report|reported|complaint)?s?|complain(t|ts|ed)|abuse( report)?"
)
_OPT_OUT = rf"{_SURELY_OPT_OUT}|(?!({_NOT}) ).*(complain|spam).*|abuse.*"
_CANCELLED = r"cancel+(ed|ations?)?|voided|storniert|storno|annul[ée]\w*|geannuleerd"
_REFUNDED = r"(fully )?(refunded|returned)|reversed|charged back|erstattet|retourniert|rembours[ée]e?"
_REFUND = "refunds?|returns?|charge ?back|credit (note|memo)|reversal"
_SALE = "sales?|purchase[ds]?|orders?|placed? order|(order|checkout) (placed|completed)|charges?|capture|payment|ecomm"

EVENTS = Vocabulary(
    {
        Meaning.OPT_OUT: _OPT_OUT,
        Meaning.CHANGE: r"(subscription ?(group)? ?(global)? ?)?(status|state) ?changed?|subscription changed?",
        Meaning.FAILURE: r"((hard|soft|other) ?)?bounce[ds]?( ?(hard|soft))?|(send ?)?skip(ped)?( send)?|drop(ped)?|"
        r"abort(ed)?|not ?sent|(delivery )?fail(ed|ure)( to deliver)?|undelivered|reject(ed|ion)|blocked|suppressed",
        Meaning.SEND: "sen[dt]s?|mailed|versendet|gesendet|envoy[ée]",
        Meaning.DELIVERY: "deliver(y|ed)|received|zugestellt",
        Meaning.OPEN: "open(s|ed)?|geöffnet|ouvert",
        Meaning.CLICK: "click(s|ed)?|geklickt|cliqu[ée]",
        Meaning.SALE: _SALE,
        Meaning.CANCELLED: f"({_CANCELLED}) order|order ({_CANCELLED})",
        Meaning.REFUND: f"{_REFUND}|{_REFUNDED}",
        Meaning.OTHER: rf"({_NOT}) (response|open|click|{_LEAVING}).*|"
        r"(?!.*\b(remov|revok|withdr|declin|left|leav|no|false|suppress|block|exclu|ban|stop|cancel|delet|eras))"
        r"(?!(?=.*account).*clos).*\b("
        r"view|visit|page|cart|checkout|product|session|site|form|score|process|defer|print|forward|repl[yi]|search|"
        r"impression|fulfil|ship|ticket|review|log ?in|sign(ed)? ?up|(un)?install|close|custom ?event|conver[st]|"
        r"queue|retry|schedul|journey|canvas|control|hold ?out|lead|data value|progression|alert|moment|survey|"
        r"coupon|(re)?subscribed?\b|unsuppress|opt(ed)? ?in\b|add(ed)? to|in ?app|app\b).*",
    }
)

ORDERS = Vocabulary(
    {
        Meaning.SALE: _SALE,
        Meaning.KEPT: r"(partially |partly |un)?(fulfil+ed|shipped|delivered|invoiced)|(partially )?paid|partial|"
        r"complete|completed|succe\w+|process(ing|ed)|pending.*|awaiting.*|authori[sz]ed|open|closed|confirmed|"
        r"approved|captured|settled|on hold|new|returning|ok|done|dispatched|posted|placed|"
        r"created|active|in (progress|transit)|"
        rf"restocked|none|({_NOT}) (refund|return|cancel)\w*|bezahlt|abgeschlossen|versendet|pay[ée]e?|betaald",
        Meaning.VOID: r"(payment )?(fail(ed|ure)|declined|denied|rejected|error|expired)|void|abandoned|"
        r"(checkout )?draft|unpaid|fraud(ulent)?|trash|(fivetran )?deleted|authori[sz]ation",
        Meaning.TEST: "test|sandbox|(for testing )?bogus( gateway)?",
        Meaning.CANCELLED: _CANCELLED,
        Meaning.PARTLY_REFUNDED: r"part(ial|ially|ly) (refund|return)(ed)?",
        Meaning.REFUNDED: _REFUNDED,
        Meaning.REFUND: _REFUND,
    }
)

CONSENT = Vocabulary(
    {
        Meaning.OPT_OUT: _SURELY_OPT_OUT,
        Meaning.NO_CONSENT: rf"({_NOT}) ?(subscri(bed|ber)|opted ?in|consent(ed)?)",
        Meaning.CONSENT: "subscribed?|opt(ed)? ?in|(gdpr )?consent(ed)?|permission|angemeldet|abonn[ée]e?|"
        "(accepts?|can receive) (e ?mails? )?(marketing|e ?mails?)",
        Meaning.UNREACHABLE: r"((hard|soft) ?)?bounce[ds]?|clean(ed)?|suppress(ed|ions?)|undeliverable|transactional|"
        "suspended|non marketing contact|invalid e ?mail|e ?mail invalid",
        Meaning.ACTIVE: "active|subscriber|marketing contact|granted|given|confirmed|allowed|enabled",
        Meaning.INACTIVE: rf"inactive|pending|archived|held|deleted|blocked|invalid|disabled|redacted|unknown|"
        rf"unconfirmed|denied|declined|refused|revoked|withdrawn|removed|excluded|erased|deceased|"
        rf"({_NOT}) (given|granted|confirmed|set)",
    }
)

CURRENCIES = frozenset(
    "aed ars aud bdt bgn bhd brl cad chf clp cny cop czk dkk egp eur gbp ghs hkd hrk huf idr ils inr isk jod jpy kes "  # noqa: SIM905
    "krw kwd kzt lkr mad mxn myr ngn nok nzd omr pen php pkr pln qar ron rsd rub sar sek sgd thb try twd uah usd vnd "
    "zar $ € £ ¥ ₹ kr zł euro euros dollar dollars pound pounds".split()
)
