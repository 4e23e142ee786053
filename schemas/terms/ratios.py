"""Whether a problem's value is a ratio of powers, whose threshold cannot be in dBm."""

_LISTS_OF_PARTS = ("terms", "branches", "components", "factors", "hops")


def is_ratio(fields: object) -> bool:
    """For a problem or a term as it is written, which need not be complete or valid."""
    if not isinstance(fields, dict):
        return False
    if fields.get("type", fields.get("family")) in ("sinr", "coverage"):
        return True
    lists = (fields.get(name) for name in _LISTS_OF_PARTS)
    return any(all(map(is_ratio, parts)) for parts in lists if parts and isinstance(parts, list))
