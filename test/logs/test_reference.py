from prs_ros.core import limits
from prs_ros.logs.tables.rows import HEAD_LINES, LONGEST_LINE
from prs_ros.logs.tables.workbook import WORKBOOK_BYTES
from prs_ros.logs.text import YAML_BYTES


def test_the_manual_states_every_limit(root):
    table = (root / "docs/reference/formats.md").read_text().partition("## Limits")[2]
    stated = [line.split("|")[2].strip() for line in table.splitlines() if line.startswith("|")]
    known = [limit.high for limit in vars(limits).values() if isinstance(limit, limits.Limit)]
    known += [YAML_BYTES.high, WORKBOOK_BYTES.high, LONGEST_LINE, HEAD_LINES - 1]
    assert sorted(stated[2:]) == sorted(f"{high:,}" for high in known)
