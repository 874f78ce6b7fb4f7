import pytest

from optcomb.support.messages import speaking


@pytest.fixture(autouse=True)
def flags_in_messages():
    with speaking(command_line=True):
        yield
