"""Ships as a user lists them in an option or a claim, such as 1,4-6,Anna."""


def parse_ships(text: str, fleet: int) -> list[int | str]:
    """Whatever is not a number or a range within the fleet is taken for a name."""
    numbers = {str(number): number for number in range(1, fleet + 1)}
    ships: list[int | str] = []
    for item in filter(None, map(str.strip, text.split(","))):
        first, dash, last = item.partition("-")
        low, high = numbers.get(first), numbers.get(last if dash else first)
        ships += range(low, high + 1) if low and high and low <= high else [item]
    return ships
