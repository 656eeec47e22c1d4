import errno
import os
import re
import subprocess
import sys

import pytest
import typer
from hypothesis import given
from hypothesis import strategies as st

from pricebench.cli.commands import COMMANDS
from pricebench.cli.running import run
from pricebench.formulations.support.results import Summary, Table, as_text, shown

names = st.from_regex(r"[a-z]{1,9}([-:][a-z]{1,9}){0,3}", fullmatch=True)
numbers = st.floats(-1e9, 1e9)


@given(
    st.lists(st.tuples(names, *[numbers] * 9, st.lists(names, max_size=9).map(" ".join)), max_size=4),
    st.sampled_from([80, 100]),
)
def test_a_table_fits_the_terminal_and_splits_no_name_or_number(rows, width):
    table = Table(["rule", *(f"figure {i}" for i in range(9)), "remark"], rows)
    text = as_text(Summary("title", tables=[table]), width)
    printed = set(text.split())
    assert {word for row in rows for cell in row for word in shown(cell).split()} <= printed
    assert max(map(len, text.splitlines())) <= max(width, 2 + 39 + 2 + 39)


def test_a_short_name_with_spaces_stays_on_one_line():
    table = Table(["item", *"abcdefgh"], [["Xbox game console", *[1234.567] * 8]])
    text = as_text(Summary("title", tables=[table]), 50)
    assert text.count("Xbox game console") == 3
    assert text.count("1234.567") == 8
    assert max(map(len, text.splitlines())) <= 50


@pytest.mark.parametrize("command", COMMANDS)
def test_help_names_no_python_type_and_has_a_short_flag(cli, command):
    result = cli(command, "-h")
    assert result.exit_code == 0
    assert result.stdout == cli(command, "--help").stdout
    assert not re.search(r"<(bool|int|str|float|path)|\{[A-Z]+\}|\[\[|x>=", result.stdout)


def pricebench(*words, **environment):
    command = [sys.executable, "-m", "pricebench", *words]
    return subprocess.run(command, capture_output=True, env=os.environ | environment)


@pytest.mark.skipif(not os.path.exists("/dev/full"), reason="there is no device that is always full")
def test_help_to_a_full_device_ends_in_one_line():
    with open("/dev/full", "w") as full:
        done = subprocess.run(
            [sys.executable, "-m", "pricebench", "--help"], stdout=full, stderr=subprocess.PIPE
        )
    assert done.returncode != 0
    assert done.stderr.startswith(b"error: ")
    assert b"Traceback" not in done.stderr


def test_the_shell_completes_flags():
    done = pricebench(
        _PRICEBENCH_COMPLETE="complete_bash", COMP_WORDS="pricebench alpha --val", COMP_CWORD="2"
    )
    assert done.stdout.split() == [b"--values"]


def test_a_legacy_code_page_gets_greek_in_words():
    done = pricebench("alpha", "--help", PYTHONIOENCODING="cp1252")
    assert (done.returncode, done.stderr) == (0, b"")
    assert b"loss beta" in done.stdout
    assert b"\\u" not in done.stdout


@pytest.mark.parametrize(
    ("error", "message"),
    [
        (MemoryError(), "out of memory"),
        (OSError(errno.ENOMEM, "Cannot allocate memory"), "out of memory"),
        (ImportError("libscs.so: failed to map segment from shared object"), "out of memory"),
        (OSError(errno.ENOSPC, "No space left on device"), "No space left"),
    ],
)
def test_a_machine_s_limit_ends_in_one_line(capsys, error, message):
    def compute():
        raise error

    with pytest.raises(typer.Exit) as stop:
        run(compute)
    (line,) = capsys.readouterr().err.splitlines()
    assert (stop.value.exit_code, message in line) == (1, True)
