"""Times as warnings give them."""


def clock(time: float) -> str:
    return f"{time:.3f}".rstrip("0").rstrip(".")


def period(first: float, last: float) -> str:
    return (
        f"at t = {clock(first)}" if first == last else f"from t = {clock(first)} to {clock(last)}"
    )
