import pkgutil
import re
from pathlib import Path

PAGE = Path(__file__).parents[2] / "docs/channel.md"


def test_each_function_that_the_page_names_exists():
    names = re.findall(r"`((?:model|channel)\.[\w.]+)`", PAGE.read_text(encoding="utf-8"))
    assert len(names) > 10
    assert all(callable(pkgutil.resolve_name(f"anmloc.{name}")) for name in names)
