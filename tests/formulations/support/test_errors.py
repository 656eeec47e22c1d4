import warnings
from concurrent.futures import ThreadPoolExecutor

import pytest

from pricebench import Notice
from pricebench.formulations.support.errors import collecting_notices, ignoring_warnings, notify


def in_another_thread(function, *arguments):
    with ThreadPoolExecutor(1) as pool:
        pool.submit(function, *arguments).result()


def test_warnings_are_hidden_in_one_thread_and_only_inside_the_block():
    with pytest.warns(UserWarning) as shown:
        before = list(warnings.filters)
        with ignoring_warnings("inaccurate"):
            warnings.warn("inaccurate here", stacklevel=1)
            warnings.warn("something else", stacklevel=1)
            in_another_thread(warnings.warn, "inaccurate there")
        warnings.warn("inaccurate later", stacklevel=1)
        assert warnings.filters == before
    assert [str(each.message) for each in shown] == ["something else", "inaccurate there", "inaccurate later"]


def test_notices_are_collected_from_one_thread():
    with pytest.warns(Notice) as shown:
        with collecting_notices() as collected:
            notify("here")
            notify("here")
            in_another_thread(notify, "there")
        notify("later")
    assert collected == ["here"]
    assert [str(each.message) for each in shown] == ["there", "later"]
