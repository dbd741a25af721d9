"""Random damage to the text of a model."""

import re

ODD = [
    *"()$,*^\\#=<>/~.0-+;:%!&'\"\n {",
    *("1e999", "-1", "0.5", "1e-320", "9" * 400, "NaN", "INF", "²", "\x1b", "=>", "->", ":=", "/*"),
    *("end", "time", "function", "unit", "in", "import", "true", "mole", "<sep/>", "<minus/>"),
    *("9" * 5000, "not", "if("),
]


def mutated(text, generator):
    """A few words or marks dropped, replaced or repeated."""
    pieces = re.findall(r"\w+|\s+|.", text)
    for _ in range(generator.randint(1, 3)):
        at = generator.randrange(len(pieces) + 1)
        new = generator.choice([[], [generator.choice(ODD)], generator.choices(pieces or ODD)])
        pieces[at : at + generator.choice([0, 1, 1, 1, 4])] = new
    return "".join(pieces)


def mutated_xml(text, generator):
    """Mostly changes that leave the XML well formed, so that they reach the readers behind it."""
    for _ in range(generator.randint(1, 3)):
        pattern = generator.choice(
            [
                r'(?<==")[^"]*(?=")',  # a value
                r"(?<=>)[^<]*\w[^<]*(?=<)",  # a name or a number in a formula
                r' \w+="[^"]*"',
                r"<\w[^<>]*/>",
                r"(?=(<(\w+)\b[^<>]*(?<!/)>.*?</\2>))",
            ]
        )
        spans = [m.span(1 if m.groups() else 0) for m in re.finditer(pattern, text, re.S)]
        if spans:
            (start, end), other = generator.choice(spans), slice(*generator.choice(spans))
            old = text[start:end]
            options = ["", text[other], old + text[other], mutated(old, generator)]
            text = text[:start] + generator.choice(options) + text[end:]
    return text
