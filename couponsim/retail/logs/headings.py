"""The headings that shops' and mailers' exports usually have, written without spaces and punctuation."""

from collections.abc import Sequence

from scenarios.files.labels import plain


def _joined(firsts: str, seconds: str) -> list[str]:
    return [first + second for first in firsts.split() for second in seconds.split()]


IDENTIFIERS = [
    *_joined(
        "customer cust client user member household contact subscriber recipient shopper profile account card "
        "loyalty loyaltycard consumer buyer",
        "id no nr number key code ref",
    ),
    *("household", "member", "subscriber", "recipient", "user", "shopper", "consumer", "cid", "uid"),
]
EMAILS = [
    "email",
    "mail",
    *_joined("customer contact subscriber recipient user buyer billing", "email"),
    "emailaddress",
    "emailbilling",
]

_WHEN = "at on date time timestamp datetime"
_ANY_TIME = [
    "date",
    "timestamp",
    "datetime",
    "time",
    "createdat",
    "created",
    "createddate",
    *_joined("event activity occurred", _WHEN),
]
_PERIODS = [*_joined("week month period", "start starting commencing no number"), "weekof", "yearweek", "fiscalweek"]
_PERIODS += ["week", "fortnight", "month", "yearmonth", "quarter", "day"]
_SENT = [*_joined("sent send mail mailing offer campaign delivered delivery", _WHEN), "sent", "datesent"]
_STARTED = [*_joined("start starts campaignstart", _WHEN), "start", "campaignstart", "validfrom", "from"]
_BOUGHT = [*_joined("order ordered purchase purchased transaction invoice sale sales receipt", _WHEN), "dateordered"]

# For each column, lists of headings from the likeliest down. Two from one list leave the column in doubt.
_OF_ANY_TABLE = {
    "response": [["reaction", "result", "outcome", "event", "eventtype", "action", "engagement"]],
}
_OFFER = [
    _joined("offer campaign coupon promo promotion", "type kind"),
    [
        *_joined("offer campaign coupon promo promotion", "name title"),
        "campaign",
        "coupon",
        "promo",
        "promotion",
        "treatment",
    ],
    _joined("offer campaign coupon promo promotion", "id code"),
]
_SPEND = [
    [
        *("revenue", "sales", "total", "amount", "spent", "turnover", "linetotal"),
        *_joined("order sales purchase transaction basket invoice line", "total value amount"),
        *_joined("total net gross", "sales revenue spend spent amount price"),
        *("grandtotal", "amountspent", "amountpaid", "spendamount", "ordertotalamount"),
        # These rank no lower, since a plain "total" beside one may mix currencies, and an "amount" may count items.
        *_joined("total revenue sales amount spend", "eur usd gbp chf cad aud nzd jpy sek nok dkk pln czk inr brl"),
    ],
    ["subtotal", "value"],
]
_PRICES = {
    "price": [["unitprice", "itemprice", "lineitemprice", "priceeach"]],
    "quantity": [
        ["qty", "units", "lineitemquantity", *_joined("quantity qty units", "ordered sold bought"), "itemquantity"]
    ],
}

OF_ONE_TABLE = _OF_ANY_TABLE | {"period": [[*_SENT, *_BOUGHT, *_ANY_TIME], _PERIODS], "offer": _OFFER, "spend": _SPEND}
OF_SENDS = _OF_ANY_TABLE | {
    "period": [_SENT, _STARTED, _ANY_TIME, _PERIODS],
    "end": [[*_joined("end ends campaignend", _WHEN), "campaignend", "validto", "validuntil", "until"]],
    "offer": _OFFER,
}
OF_PURCHASES = {
    **_OF_ANY_TABLE,
    **_PRICES,
    "period": [_BOUGHT, _ANY_TIME, ["paidat", "processedat"], _PERIODS],
    "spend": _SPEND,
}


def of_customers(*, by_email: bool | None) -> Sequence[Sequence[str]]:
    """A table that has both an identifier and an address is in doubt, until another table shows which is used."""
    if by_email is None:
        return [[*IDENTIFIERS, *EMAILS]]
    return [EMAILS, IDENTIFIERS] if by_email else [IDENTIFIERS, EMAILS]


def is_email(heading: str) -> bool:
    return "mail" in plain(heading)
