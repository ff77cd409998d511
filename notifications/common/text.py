def storable(text: str, limit: int) -> str:
    """Text from outside, without what PostgreSQL cannot keep."""
    return text.replace("\0", "").encode(errors="replace").decode()[:limit]
