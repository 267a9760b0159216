"""How policies, mechanisms and metrics are named."""

import re


def usual_name(kind: type) -> str:
    """How scenario files name a class: its own `name`, or MyPolicy as my-policy."""
    own_name = vars(kind).get("name")
    if own_name and isinstance(own_name, str):
        return own_name
    return re.sub(r"(?<=[a-z0-9])(?=[A-Z])", "-", kind.__name__).lower()
