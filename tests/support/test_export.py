import json

import numpy as np

from optcomb.support.export import csv_text, json_text


def test_exports_have_no_nan_and_no_formulas():
    row = {"name": "=1+1", "gap": np.nan, "low": -1.5, "end": np.float64(np.inf)}
    assert json.loads(json_text(row)) == {"name": "=1+1", "gap": None, "low": -1.5, "end": None}
    assert csv_text([row]) == "name,gap,low,end\n'=1+1,,-1.5,inf\n"


def test_a_header_is_escaped_as_the_cells_are():
    assert csv_text([{"=cmd()": 1, "@site": "-x", "xi": -0.5}]) == "'=cmd(),'@site,xi\n1,'-x,-0.5\n"
