"""Ships as a user lists them in an option or a claim, such as 1,4-6,Anna."""


def parse_ships(text: str, fleet: int) -> list[int | str]:
    """Read a list of ships. Whatever is no number or range within the fleet is taken for a name."""
    numbers = {str(number): number for number in range(1, fleet + 1)}
    ships: list[int | str] = []
    for item in filter(None, map(str.strip, text.split(","))):
        first, dash, last = item.partition("-")
        low = numbers.get(first)
        high = numbers.get(last) if dash else low
        if low and high and low <= high:
            ships += range(low, high + 1)
        else:
            ships.append(item)
    return ships
