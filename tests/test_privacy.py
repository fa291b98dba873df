from scripts.check_privacy import faults


def test_the_rule_refuses_what_it_should_and_no_more(tmp_path):
    sources = {
        "store/a.py": "class A:\n    def __init__(self):\n        self._pools = 1\n_LIMIT = 2\n",
        "store/b.py": "from netclust.store.a import _LIMIT\nstore._pools\nrow._replace()\n",
        "output/c.py": "store._pools\nfrom netclust.store.a import _LIMIT\nhasattr(model, 'a_')\n",
    }
    for name, text in sources.items():
        (tmp_path / "netclust" / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / "netclust" / name).write_text(text)
    found = sorted(fault.split(": ")[0] for fault in faults(tmp_path))
    assert found == [f"netclust/output/c.py:{line}" for line in (1, 2, 3)]
