"""Shades of the store's colour that stay readable, whatever colour the merchant chose."""

from dataclasses import dataclass
from functools import lru_cache

BLACK, WHITE = "#000000", "#ffffff"
# The darkest background of the light theme and the lightest of the dark one, in account.css.
LIGHT_GROUND, DARK_GROUND = "#ecebe6", "#2b2e32"
READABLE = 4.5  # The contrast that WCAG asks of text.
BRIGHT = 7  # On a dark ground, that much still looks dim.


@dataclass(frozen=True)
class Palette:
    brand: str
    on_brand: str
    link_on_light: str
    link_on_dark: str


@lru_cache(maxsize=8)
def palette(brand: str) -> Palette:
    return Palette(
        brand=brand,
        on_brand=WHITE if contrast(WHITE, brand) >= READABLE else BLACK,
        link_on_light=_readable(brand, on=LIGHT_GROUND, towards=BLACK, least=READABLE),
        link_on_dark=_readable(brand, on=DARK_GROUND, towards=WHITE, least=BRIGHT),
    )


def contrast(one: str, other: str) -> float:
    darker, lighter = sorted((_luminance(one), _luminance(other)))
    return (lighter + 0.05) / (darker + 0.05)


def _readable(colour: str, *, on: str, towards: str, least: float) -> str:
    shades = (_mix(colour, towards, step / 20) for step in range(21))
    return next(shade for shade in shades if contrast(shade, on) >= least)


def _mix(one: str, other: str, share: float) -> str:
    pairs = zip(bytes.fromhex(one[1:]), bytes.fromhex(other[1:]), strict=True)
    return "#" + bytes(round(start + (end - start) * share) for start, end in pairs).hex()


def _luminance(colour: str) -> float:
    channels = (value / 255 for value in bytes.fromhex(colour[1:]))
    red, green, blue = (c / 12.92 if c <= 0.04045 else ((c + 0.055) / 1.055) ** 2.4 for c in channels)
    return float(0.2126 * red + 0.7152 * green + 0.0722 * blue)
