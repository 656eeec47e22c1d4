import os
import stat
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import pytest

from pricebench import InputError
from pricebench.formulations.support.output import write_text

KILLED = """
import os, sys
from pricebench.formulations.support.output import replacing
with replacing(sys.argv[1]) as scratch:
    scratch.write_text("a long half of a file")
    os._exit(9)
"""


@pytest.mark.skipif(not hasattr(os, "mkfifo"), reason="needs named pipes")
def test_a_named_pipe_stays_one_and_gets_the_contents(tmp_path):
    pipe = tmp_path / "prices.csv"
    os.mkfifo(pipe)
    reader = os.open(pipe, os.O_RDONLY | os.O_NONBLOCK)
    write_text(pipe, "sold,price")
    assert os.read(reader, 100) == b"sold,price"
    assert stat.S_ISFIFO(pipe.stat().st_mode)
    os.close(reader)


def test_a_killed_save_keeps_the_old_file_and_the_next_save_clears_up(tmp_path):
    path = tmp_path / "seller.json"
    write_text(path, "old")
    for _ in range(2):
        assert subprocess.run([sys.executable, "-c", KILLED, path]).returncode == 9
    assert (path.read_text(), len(os.listdir(tmp_path))) == ("old", 2)
    write_text(path, "new")
    assert (path.read_text(), os.listdir(tmp_path)) == ("new", ["seller.json"])


def test_saves_to_one_file_from_many_threads_never_mix(tmp_path):
    path = tmp_path / "seller.json"

    def save_and_read(digit):
        write_text(path, str(digit % 10) * 50_000)
        text = path.read_text()
        return len(text), len(set(text))

    with ThreadPoolExecutor(4) as pool:
        assert set(pool.map(save_and_read, range(200))) == {(50_000, 1)}
    assert os.listdir(tmp_path) == ["seller.json"]


def test_a_folder_is_no_place_to_write(tmp_path):
    with pytest.raises(InputError, match="cannot write"):
        write_text(tmp_path, "text")
