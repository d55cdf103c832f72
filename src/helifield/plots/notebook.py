"""How a model shows itself in a notebook."""

from collections.abc import Sequence
from html import escape

from helifield.posterior.posterior import Posterior

# Only a border is coloured, so that the text suits a light theme and a dark one.
_BOX = '<div style="border-left: 4px solid {}; padding-left: .8em">{}</div>'
# The blue and the vermilion of style.py, whose import of matplotlib would delay a cell's output.
TRUSTED_COLOUR = "#0072B2"
UNTRUSTED_COLOUR = "#D55E00"


def model_html(model: Posterior) -> str:
    """The verdict and the warnings, with the terms and the notes folded away below them."""
    size = f"{model.n_parameters:,} parameters, fitted to {model.n_readings:,} readings"
    terms = model.describe()
    if not model.trusted:
        terms = terms[1:]  # Its first line is the verdict.

    parts = []
    if model.verdict:
        parts.append(f"<p><strong>{_text(model.verdict)}</strong></p>")
    parts += [
        f"<p>A model of {size}. Its region is {_text(str(model.region))}.</p>",
        _folded("Warnings", model.warnings, is_open=True),
        _folded("Terms", terms),
        _folded("Notes", model.notes),
    ]
    colour = TRUSTED_COLOUR if model.trusted else UNTRUSTED_COLOUR
    return _BOX.format(colour, "".join(parts))


def _folded(title: str, lines: Sequence[str], is_open: bool = False) -> str:
    """A list under a title that folds it away. Nothing if there are no lines."""
    if not lines:
        return ""
    tag = "details open" if is_open else "details"
    items = "".join(f"<li>{_text(line)}</li>" for line in lines)
    return f"<{tag}><summary>{title}</summary><ul>{items}</ul></details>"


def _text(words: str) -> str:
    # A notebook's MathJax would set what lies between two dollar signs, unless a tag parts them.
    return escape(words).replace("$", "<span>$</span>")
