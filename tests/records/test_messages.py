"""What the command says when a record is refused."""

import pandas as pd
import pytest
from click.testing import CliRunner

from optcomb.cli import cli

DAYS = pd.date_range("2001", periods=100).strftime("%Y-%m-%d")
pytestmark = pytest.mark.filterwarnings("default::UserWarning")


def refusal(rows, *options):
    result = CliRunner().invoke(cli, ["estimate", *options], "\n".join(["date,flow", *rows]))
    assert result.exit_code
    return result.stderr.splitlines()


def test_a_warning_that_explains_the_error_is_shown():
    rows = [f"{day},{i + 0.5 if i < 10 else -9999}" for i, day in enumerate(DAYS)]
    warning, error = refusal(rows, "--top", "20")
    assert warning.startswith("Warning: Skipped 90 values of -9999")
    assert "the 10 values" in error


@pytest.mark.parametrize("options", ["--top 20 --separation 3D", "--family gev --year-start 10"])
def test_a_faulty_date_is_named_once_with_its_own_remedy(options):
    rows = [f"{'soon' if i == 9 else day},{i * 37 % 101}.5" for i, day in enumerate(DAYS)]
    (error,) = refusal(rows, *options.split())
    assert "'soon'" in error
    assert error.endswith("; correct it")
