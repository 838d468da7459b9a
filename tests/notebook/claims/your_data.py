def coverage(seen):
    return seen.curve(seen.values["interval"])[1]


CLAIMS = {
    "Take the default": lambda seen: coverage(seen).min() < 0.95 <= coverage(seen).mean(),
    "Switch to exact": lambda seen: coverage(seen).min() >= 0.95,
    "Switch to wald": lambda seen: coverage(seen)[:20].max() < 0.5,
}
