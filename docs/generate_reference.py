"""Write docs/reference.md from the code: every built-in part, its settings, and the conformance checks."""

import argparse
import inspect
import re
import sys
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

import attrs

from latentvol.cli.describe import as_toml, default_of, pairings, valid_values
from latentvol.core.settings import declared_fields
from latentvol.registry.catalog import Offer, installed
from latentvol.registry.hooks import PLURALS, PROJECT
from latentvol.testing import common
from latentvol.testing.runner import SUITES, name_of_law

PAGE = Path(__file__).with_name("reference.md")

OPENING = """# Reference

Every built-in part and its settings. `latentvol show KIND NAME` prints one, also from another plugin.
`python docs/generate_reference.py` writes this page from the code.

A model's defaults are the starting values of its parameters. A study's settings are the keys of an
experiment's table in a [registry file](registry.md).
"""


def page() -> str:
    """Return the page, without the parts of any other distribution that is installed."""
    offers = {kind: [each for each in installed().of_kind(kind) if each.distribution == PROJECT] for kind in PLURALS}
    contents = [
        (f"[{plural}](#{plural})", ", ".join(f"`{each.name}`" for each in offers[kind]))
        for kind, plural in PLURALS.items()
    ]
    blocks = [OPENING.rstrip(), table(["Kind", "Names"], contents)]
    blocks += ["## Pairings", "The models that each method works on, at its default settings.", matrix(offers)]
    for kind, plural in PLURALS.items():
        blocks.append(f"## {plural.capitalize()}")
        for offer in offers[kind]:
            blocks += manual(offer)
    laws = {"all": common.LAWS, **{kind: suite.laws for kind, suite in SUITES.items()}}
    rows = [(kind, f"`{name_of_law(law)}`", inspect.getdoc(law)) for kind in laws for law in laws[kind]]
    blocks += ["## Conformance checks", "[The plugin guide](plugins.md#checking-a-part) shows how to run them."]
    return "\n\n".join([*blocks, table(["Kind", "Check", "Law"], rows)]) + "\n"


def manual(offer: Offer) -> Iterator[str]:
    """Yield the paragraphs about one part."""
    yield f"### {offer.kind} `{offer.name}`"
    yield inspect.getdoc(offer.cls) or ""
    rows = []
    for field in declared_fields(offer.cls):
        default = default_of(field)
        shown = "required" if default is attrs.NOTHING else "" if default is None else f"`{as_toml(default)}`"
        rows.append((f"`{field.name}`", shown, valid_values(offer.cls, field), field.metadata.get("doc", "")))
    if rows:
        yield table(["Setting", "Default", "Takes", "Meaning"], rows)


def matrix(offers: dict[str, list[Offer]]) -> str:
    """Return the table of `latentvol list pairings` for these parts."""
    own = {(offer.kind, offer.name) for found in offers.values() for offer in found}
    heading, *rows = pairings()
    columns = [number for number, name in enumerate(heading) if ("model", name) in own]
    kept = [(row[0], f"`{row[1]}`", *(row[each] for each in columns)) for row in rows if row[:2] in own]
    return table(["Kind", "Method", *(f"`{heading[each]}`" for each in columns)], kept)


def table(heading: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    lines = [heading, ["---"] * len(heading), *rows]
    return "\n".join(
        "| " + " | ".join(re.sub(r"\s+", " ", cell).replace("|", r"\|") for cell in line) + " |" for line in lines
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--check", action="store_true", help="write nothing, and exit 1 if the page is out of date")
    if not parser.parse_args().check:
        PAGE.write_text(page(), encoding="utf-8")
    elif not PAGE.exists() or PAGE.read_text(encoding="utf-8") != page():
        sys.exit("docs/reference.md is out of date; run: python docs/generate_reference.py")
