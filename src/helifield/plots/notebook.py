"""How a model shows itself in a notebook."""

from collections.abc import Sequence
from html import escape

from helifield.posterior.posterior import Posterior

# Only a border is coloured, so that the text suits a light theme and a dark one.
_BOX = '<div style="border-left: 4px solid {}; padding-left: .8em">{}</div>'


def model_html(model: Posterior) -> str:
    """The verdict and the warnings, with the terms and the notes folded away below them."""
    size = f"{model.n_parameters:,} parameters, fitted to {model.n_readings:,} readings"
    parts = [
        f"<p><strong>{_text(model.verdict)}</strong></p>" * bool(model.verdict),
        f"<p>A model of {size}. Its region is {_text(str(model.region))}.</p>",
        _folded("Warnings", model.warnings, "details open"),
        _folded("Terms", model.describe()[not model.trusted :]),
        _folded("Notes", model.notes),
    ]
    return _BOX.format("#0072B2" if model.trusted else "#D55E00", "".join(parts))


def _folded(title: str, lines: Sequence[str], tag: str = "details") -> str:
    items = "".join(f"<li>{_text(line)}</li>" for line in lines)
    return f"<{tag}><summary>{title}</summary><ul>{items}</ul></details>" * bool(lines)


def _text(words: str) -> str:
    # A notebook's MathJax would set what lies between two dollar signs, unless a tag parts them.
    return escape(words).replace("$", "<span>$</span>")
