"""Messages that are in no figure, which must not read as no risk."""

from risk.commodity.units import counted


def incomplete(held: int, rejected: int) -> list[str]:
    fates = {"held for an unknown name": held, "rejected": rejected}
    return [
        f"{counted(count, 'message')} {fate}, and in no figure." for fate, count in fates.items() if count
    ]
