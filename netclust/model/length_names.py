"""The names that people and files give to units of length."""

#: The symbol of each unit, as `units.distance` reads it, by every name that it may go by.
SYMBOLS = {
    **dict.fromkeys(("mi", "mile", "miles"), "mi"),
    **dict.fromkeys(("km", "kilometre", "kilometres", "kilometer", "kilometers"), "km"),
    **dict.fromkeys(("ft", "foot", "feet"), "ft"),
    **dict.fromkeys(("yd", "yard", "yards"), "yd"),
    **dict.fromkeys(("m", "metre", "metres", "meter", "meters"), "m"),
}
