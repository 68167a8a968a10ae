"""Every function and test that docs/sources.md names is there."""

import re

from .helpers import HERE
from .released import record

LINES = re.findall(
    r"(?m)^\| (.*?) \| (.*?) \| (\w+: `.*) \|$", (HERE.parent / "docs/sources.md").read_text()
)


def test_each_test_is_there():
    assert len(LINES) > 30
    for _, _, tests in LINES:
        for part in tests.split("; "):
            (path,) = HERE.rglob(f"test_{part.partition(':')[0]}.py")
            for name in re.findall("`(.*?)`", part):
                assert f"def test_{name}" in path.read_text(), part


def test_each_name_is_public():
    known = {name.rpartition(".")[2]: value for name, value in record.public()}
    arguments = {
        own.split()[0] for value in known.values() for own in record._parameters(value) or ()
    }
    for _, here, _ in LINES:
        for code in re.findall("`(.*?)`", here):
            assert set(re.findall(r"(\w+)=", code)) <= arguments, code
            assert {*re.findall(r"^(?:\w+\.)?(\w+)(?:\(|$)", code)} <= {*known, *arguments}, code
