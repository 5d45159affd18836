"""Input past a limit is refused by name, in a process that has little memory and little time."""

import resource
import zipfile

import pytest

from tests.build import gridkeeper

SITE = "name: x\nsimulation: {series: s}\n"
ALIASES = "a0: &a0 [x, x]\n" + "".join(f"a{n}: &a{n} [{', '.join([f'*a{n - 1}'] * 9)}]\n" for n in range(1, 15))


def capped():
    resource.setrlimit(resource.RLIMIT_DATA, (450 * 2**20,) * 2)
    resource.setrlimit(resource.RLIMIT_CPU, (20, 20))


def endless(path):
    with path.open("wb") as file:
        file.truncate(2**33)


def packed(path):
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as book, book.open("sheet", "w") as sheet:
        for _ in range(201):
            sheet.write(bytes(2**20))


@pytest.mark.parametrize(
    ("site", "write_series", "message"),
    [
        ("# " + "x" * 2**20, None, "larger than the limit of 1 MB"),
        ("name: " + "[" * 200_000, None, "maximum nesting depth"),
        ("name: " + "[" * 30 + "]" * 30, None, "nested more than 20 deep"),
        (ALIASES, None, "more than 200,000 values"),
        (SITE, lambda path: path.write_text("time,load_kw\n" + "1,1\n" * 2_100_000), "more than 2,000,000 rows"),
        (SITE, endless, "larger than the limit of 200 MB"),
        (SITE, packed, "unpacks to more than the limit"),
    ],
    ids=["size", "brackets", "nesting", "aliases", "rows", "bytes", "workbook"],
)
def test_too_much_is_refused(tmp_path, site, write_series, message):
    (tmp_path / "site.yaml").write_text(site)
    if write_series:
        write_series(tmp_path / "s")
    done = gridkeeper("check", tmp_path, preexec_fn=capped)
    assert (done.returncode, message in done.stderr) == (2, True), done.stderr
