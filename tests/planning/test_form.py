"""The form that the choose_design notebook opens on."""

import base64
import re

from support import run_cells

from gtlib import choose_design
from gtlib.notebook import Explorer
from gtlib.publish import catalogue


def saved_protocol(page):
    [content] = re.findall(r'download="protocol.txt" href="data:[^,]*,([^"]*)"', page)
    return base64.b64decode(content).decode("utf-8-sig").replace("\r\n", "\n")


def test_a_typed_budget_is_the_one_that_the_saved_protocol_is_for():
    shown = run_cells(catalogue.notebooks()["choose_design"])
    form = next(output for output in shown if isinstance(output, Explorer))
    # The second lies between the slider's stops.
    for typed, in_words in [("2500", "2,500"), ("2345.5", "2,345.5")]:
        protocol = saved_protocol(form.page_view(form.view_at({"budget": typed}))["extra"])
        assert f"a budget of {in_words}, at 10 for each test" in protocol
        expected = choose_design(0.004, 0.1, float(typed), 200, test_price=10, quick=True)
        assert protocol == expected.protocol
